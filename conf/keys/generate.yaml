# @package _global_
data:
  samples: 20000
  shard_rows: null
  url: null
  n1_margin: false
  loads: daily
  ramp_buses: []
  history: null
  rows_per_scenario: 4
  forecast_error_start: 0.02
  forecast_error_end: 0.05
  share_deviation: 0.1
  generation_shift: 0.0
  bank_correlation: 0.5
  control_range: null
  outage_rate: 0.0
  max_outages: 1
