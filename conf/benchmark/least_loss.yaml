# @package _global_
# The literature's 30-bus benchmark of loss: the same banks, wider voltage limits, and only the slack's output free.
defaults:
  - least_cost
  - _self_

grid:
  vm_max: 1.1
opf:
  objective: loss
  generators:
    - {generator: 1, min_mw: 50, max_mw: 200, min_mvar: -20, max_mvar: 250, cost: [0.00375, 2, 0]}
    - {generator: 2, min_mw: 80, max_mw: 80, min_mvar: -20, max_mvar: 100, cost: [0.0175, 1.75, 0]}
    - {generator: 3, min_mw: 50, max_mw: 50, min_mvar: -15, max_mvar: 80, cost: [0.0625, 1, 0]}
    - {generator: 4, min_mw: 20, max_mw: 20, min_mvar: -15, max_mvar: 60, cost: [0.00834, 3.25, 0]}
    - {generator: 5, min_mw: 20, max_mw: 20, min_mvar: -10, max_mvar: 50, cost: [0.025, 3, 0]}
    - {generator: 6, min_mw: 20, max_mw: 20, min_mvar: -15, max_mvar: 60, cost: [0.025, 3, 0]}
