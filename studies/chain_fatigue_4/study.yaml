# Estimated against true damage in ten springs, from one accelerometer (Pasparakis, case 4).
# The load and the sensor share mass 9. The simulated load's size and the springs' area are assumed.
version: 1
sample_rate_hz: 100
structure:
  {type: chain, count: 10, mass: 0.35, stiffness: 650, damping: 0.05, area: 1e-7, update: none}
forces:
  - {name: load_9, at: {node: 9}}
sensors:
  - {name: acc_9, type: acceleration, at: {node: 9}}
simulation:
  duration_s: 25
  noise: 0.01
  loads:
    load_9: {type: random, std: 1}
fatigue: {members: all, detail_category: 36, ultimate_strength: 100e6}
