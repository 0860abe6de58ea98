# @package _global_
data:
  samples: 20000
  shard_rows: null
  rows_per_scenario: 4
  forecast_error_start: 0.02
  forecast_error_end: 0.05
  share_deviation: 0.1
  bank_correlation: 0.5
