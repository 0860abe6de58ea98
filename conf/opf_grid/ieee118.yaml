# @package _global_
# What `opf` changes in the preset: the case's own voltage limits apply.
grid:
  vm_min: null
  vm_max: null
