# @package _global_
# What `opf` changes in the preset: the costs, limits and ratings of Alsac and Stott (1974), as in PGLib's case30_as.
grid:
  vm_min: 0.95
  vm_max: 1.05
  banks: []
  reactors: []
  set_points:
    - {bus: 1, min: 0.95, max: 1.1}
    - {bus: 2, min: 0.95, max: 1.1}
    - {bus: 5, min: 0.95, max: 1.1}
    - {bus: 8, min: 0.95, max: 1.1}
    - {bus: 11, min: 0.95, max: 1.1}
    - {bus: 13, min: 0.95, max: 1.1}
opf:
  generators:
    - {generator: 1, min_mw: 50, max_mw: 200, min_mvar: -20, max_mvar: 250, cost: [0.00375, 2, 0]}
    - {generator: 2, min_mw: 20, max_mw: 80, min_mvar: -20, max_mvar: 100, cost: [0.0175, 1.75, 0]}
    - {generator: 3, min_mw: 15, max_mw: 50, min_mvar: -15, max_mvar: 80, cost: [0.0625, 1, 0]}
    - {generator: 4, min_mw: 10, max_mw: 35, min_mvar: -15, max_mvar: 60, cost: [0.00834, 3.25, 0]}
    - {generator: 5, min_mw: 10, max_mw: 30, min_mvar: -10, max_mvar: 50, cost: [0.025, 3, 0]}
    - {generator: 6, min_mw: 12, max_mw: 40, min_mvar: -15, max_mvar: 60, cost: [0.025, 3, 0]}
  ratings: [130, 130, 65, 130, 130, 65, 90, 70, 130, 32, 65, 32, 65, 65, 65, 65, 32, 32, 32, 16, 16,
            16, 16, 32, 32, 32, 32, 32, 32, 16, 16, 16, 16, 16, 16, 65, 16, 16, 16, 32, 32]
