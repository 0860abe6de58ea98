defaults:
  - keys/common
  - cluster: threads
  - _self_
  - experiment: ???
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
