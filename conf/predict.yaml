defaults:
  - keys/common
  - _self_
  - override grid: custom
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

model: null
input: null
