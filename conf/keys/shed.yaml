# @package _global_
# The stages are those of Kisengeu, Nyakoe and Muriithi.
optimizer:
  population: 50
  evaluations: 10000
relay:
  stages:
    - {vm: 0.90, delay_s: 3.5, fraction: 0.05}
    - {vm: 0.92, delay_s: 5.0, fraction: 0.05}
    - {vm: 0.92, delay_s: 8.0, fraction: 0.05}
  droop: 0.05
  clear_s: null
