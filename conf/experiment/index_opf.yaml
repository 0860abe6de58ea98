# @package _global_
defaults:
  - /optimizer: salp
  - _self_

experiment: index_opf
study:
  grids: [ieee30, ieee118]
  seeds: 3
  swarm_runs: 30
  limit_share: 0.9
optimizer:
  population: 40
  evaluations: 20000
