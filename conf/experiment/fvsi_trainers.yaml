# @package _global_
experiment: fvsi_trainers
study:
  seeds: 10
