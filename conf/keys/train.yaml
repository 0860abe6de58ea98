# @package _global_
target: margin
train:
  inputs: controls
  pca_variance: 0.9999999
  hidden: [64, 64]
