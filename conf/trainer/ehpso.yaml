# @package _global_
defaults:
  - pso
  - _self_

trainer:
  name: ehpso
  epochs: 100
  patience: 20
