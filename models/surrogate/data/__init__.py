"""A surrogate's inputs and targets, read from a data set."""
