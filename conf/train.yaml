defaults:
  - keys/common
  - keys/train
  - trainer: bp
  - _self_
  - override grid: custom
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

dataset: null
