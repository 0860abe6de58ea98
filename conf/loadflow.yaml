defaults:
  - keys/common
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

loadflow:
  method: cga_pso
  trials: 50
  generations: 150
  tolerance: 0.001
  population: null
  mutation: null
  inertia: 0.1
  start: flat
  max_loading: true
