name: abc
