# Devices and limits from Nakawiro and Erlich, "A Hybrid Method for Voltage Stability Constrained Optimal
# Reactive Power Dispatch", section VI and table A.II.
defaults:
  - custom

case: case_ieee30
peak_load: 1.5
vm_min: 0.9
vm_max: 1.1
taps:
  - {branch: 11, min: 0.9, max: 1.1, positions: 21, cost: 10}
  - {branch: 12, min: 0.9, max: 1.1, positions: 21, cost: 10}
  - {branch: 15, min: 0.9, max: 1.1, positions: 21, cost: 10}
  - {branch: 36, min: 0.9, max: 1.1, positions: 21, cost: 10}
banks:
  - {bus: 15, max_mvar: 20, steps: 13, cost: 3}
  - {bus: 16, max_mvar: 15, steps: 13, cost: 3}
  - {bus: 17, max_mvar: 10, steps: 13, cost: 3}
  - {bus: 18, max_mvar: 20, steps: 13, cost: 3}
  - {bus: 20, max_mvar: 10, steps: 13, cost: 3}
  - {bus: 23, max_mvar: 30, steps: 13, cost: 3}
  - {bus: 25, max_mvar: 25, steps: 13, cost: 3}
  - {bus: 30, max_mvar: 20, steps: 13, cost: 3}
reactors:
  - {bus: 22, max_mvar: 10}
