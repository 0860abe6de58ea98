# Taps and set points come from the case. The load peak and the voltage band are our own choice.
defaults:
  - custom

case: case14
peak_load: 1.4
vm_min: 0.9
vm_max: 1.1
