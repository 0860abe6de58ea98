defaults:
  - declared/simulate
  - keys/common
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
