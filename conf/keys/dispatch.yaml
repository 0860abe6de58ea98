# @package _global_
dispatch:
  objective: total
  min_margin: 1.06
  margin_source: surrogate
  horizon: interval
  energy_price: 60.0
  method: null
  n1: null
  profile: null
  max_tap_operations: null
  max_capacitor_operations: null
aco:
  archive: 20
  ants: 10
  generations: 300
  patience: 10
  locality: 0.2
  evaporation: 0.85
