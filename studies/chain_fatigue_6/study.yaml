# Damage in ten springs, from accelerometers away from the loads (Pasparakis, case 6).
# Each sensor sits one mass beyond its load. The simulated loads' size and the springs' area are
# assumed.
version: 1
sample_rate_hz: 100
structure:
  {type: chain, count: 10, mass: 0.35, stiffness: 650, damping: 0.05, area: 1e-7, update: none}
forces:
  - {name: load_5, at: {node: 5}}
  - {name: load_9, at: {node: 9}}
sensors:
  - {name: acc_6, type: acceleration, at: {node: 6}}
  - {name: acc_10, type: acceleration, at: {node: 10}}
simulation:
  duration_s: 25
  noise: 0.01
  loads:
    load_5: {type: random, std: 1}
    load_9: {type: random, std: 1}
fatigue: {members: all, detail_category: 36, ultimate_strength: 100e6}
