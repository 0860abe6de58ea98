# What `case=` uses, and what the presets start from. A null is taken from the case.
case: null
peak_load: 1.0
vm_min: null
vm_max: null
taps: null
banks: []
reactors: []
set_points: null
