defaults:
  - keys/common
  - keys/opf
  - optimizer: salp
  - optional opf_grid: ${grid}
  - benchmark: null
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

optimizer:
  population: 40
  evaluations: 20000
