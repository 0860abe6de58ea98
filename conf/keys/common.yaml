# @package _global_
defaults:
  - /grid: ieee30
  - _self_

case: null
stress:
  load_scale: 1.0
  outages: []
physics:
  q_limits: true
  growth: follow
  p_limits: false
  growth_buses: []
  growth_areas: []
  loads: []
out: null
seed: 0
workers: null

# Results go to `out`, so Hydra keeps no folder or log of its own.
hydra:
  output_subdir: null
  run:
    dir: .
  job:
    chdir: false
