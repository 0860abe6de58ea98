# @package _global_
# The literature's 30-bus benchmark: nine small banks in place of the case's two shunts.
grid:
  banks:
    - {bus: 10, max_mvar: 5}
    - {bus: 12, max_mvar: 5}
    - {bus: 15, max_mvar: 5}
    - {bus: 17, max_mvar: 5}
    - {bus: 20, max_mvar: 5}
    - {bus: 21, max_mvar: 5}
    - {bus: 23, max_mvar: 5}
    - {bus: 24, max_mvar: 5}
    - {bus: 29, max_mvar: 5}
opf:
  case_shunts: false
