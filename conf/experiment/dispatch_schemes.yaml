# @package _global_
defaults:
  - /keys/generate
  - /keys/train
  - /trainer: bp
  - /keys/dispatch
  - _self_

experiment: dispatch_schemes
model: null
study:
  binding_margin: 1.2
