defaults:
  - keys/common
  - keys/dispatch
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

model: null
