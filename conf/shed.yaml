defaults:
  - keys/common
  - optimizer: abc_pso
  - keys/shed
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

shed:
  vm_min: 0.95
  min_margin: null
  min_fraction: 0.0
  max_fraction: 1.0
  protected: []
  priorities: null
  default_price: null
  candidates: all
  fvsi_threshold: 0.15
  sensitivity_threshold: 0.5
  objective: cost
  weights: [1.0, 1.0, 1.0]
  refine: true
