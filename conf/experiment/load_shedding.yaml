# @package _global_
# The paper's fault, on lines 1-2 and 2-5, comes at 3 s and clears at 10 s.
defaults:
  - /optimizer: abc_pso
  - /keys/shed
  - override /grid: ieee14

experiment: load_shedding
stress:
  outages: [1, 5]
relay:
  clear_s: 7.0
study:
  overloads: [1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.35, 1.4]
  seeds: 30
