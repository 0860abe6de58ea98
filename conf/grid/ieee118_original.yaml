# The IEEE 118-bus data as first published. They hold these 574 MW as negative generation, which stress.load_scale
# and physics.growth=slack leave as it is; case118 has moved them into the loads.
defaults:
  - ieee118

negative_generation:
  - {bus: 4, mw: 9}
  - {bus: 8, mw: 28}
  - {bus: 24, mw: 13}
  - {bus: 27, mw: 9}
  - {bus: 40, mw: 46}
  - {bus: 42, mw: 59}
  - {bus: 72, mw: 12}
  - {bus: 73, mw: 6}
  - {bus: 90, mw: 85}
  - {bus: 91, mw: 10}
  - {bus: 99, mw: 42}
  - {bus: 107, mw: 22}
  - {bus: 112, mw: 43}
  - {bus: 113, mw: 6}
  - {bus: 116, mw: 184}
