# @package _global_
defaults:
  - override /grid: ieee118_original

experiment: heavy_loadflow
physics:
  growth: slack
study:
  systems: [30, 57, 118]
  trials: 50
  generations: 150
