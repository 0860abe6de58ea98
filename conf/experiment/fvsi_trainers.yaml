# @package _global_
experiment: fvsi_trainers
study:
  seeds: 10
  sweep_seeds: 3
  hidden: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20]
  iterations: [100, 200]
  bp_epochs: 2000
