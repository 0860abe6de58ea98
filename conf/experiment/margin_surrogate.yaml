# @package _global_
defaults:
  - /keys/generate
  - /keys/train
  - /trainer: bp
  - _self_

experiment: margin_surrogate
data:
  samples: 21440  # 70% of them are the paper's 15,000 training rows
