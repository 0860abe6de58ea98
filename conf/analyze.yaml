defaults:
  - keys/common
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

analyze:
  n1: false
  generator_outages: false
  curves: null
  curve_buses: []
