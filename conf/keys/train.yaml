# @package _global_
target: margin
device: cpu
train:
  inputs: controls
  noise: 0.0
  lines: []
  pca_variance: 0.9999999
  hidden: [64, 64]
  confidence: 0.99
  memory_mb: 1000
