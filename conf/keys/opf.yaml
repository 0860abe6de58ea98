# @package _global_
opf:
  objective: cost
  max_lmn: null
  max_vcpi: null
  max_fvsi: null
  auto_share: 0.9
  min_margin: null
  refine: true
  iterations: 500
  generators: []
  ratings: null
  case_shunts: true
