# What `case=` uses, and what the presets start from. A null is taken from the case.
case: null
negative_generation: []
peak_load: null
vm_min: null
vm_max: null
taps: null
banks: []
reactors: []
set_points: null
