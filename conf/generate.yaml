defaults:
  - keys/common
  - keys/generate
  - cluster: threads
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
