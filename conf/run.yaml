defaults:
  - shared/common
  - shared/generate
  - shared/train
  - trainer: bp
  - shared/dispatch
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
