defaults:
  - keys/common
  - keys/generate
  - keys/train
  - trainer: bp
  - keys/dispatch
  - cluster: threads
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
