defaults:
  - bp
  - _self_

name: spso
