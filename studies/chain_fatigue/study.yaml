# Fatigue damage in every spring of a chain, from two accelerometers (Pasparakis, cases 4 to 6).
# Case 5 is counted. The simulated loads' size and the springs' area are assumed.
version: 1
sample_rate_hz: 100
hold: zero
structure:
  {type: chain, count: 10, mass: 0.35, stiffness: 650, damping: 0.05, area: 1e-7, update: none}
forces:
  - {name: load_1, at: {node: 4}}
  - {name: load_2, at: {node: 8}}
sensors:
  - {name: acc_1, type: acceleration, at: {node: 4}}
  - {name: acc_2, type: acceleration, at: {node: 8}}
virtual_sensors:
  - {name: stress_1, type: stress, at: {element: 1}}
simulation:
  duration_s: 25
  substeps: 1  # as in the thesis: from rest, with the loads held between samples
  hold: zero
  noise: 0.01
  loads:
    load_1: {type: random, std: 1}
    load_2: {type: random, std: 1}
fatigue: {channels: stress_1, members: all, detail_category: 36, ultimate_strength: 100e6}
variants:
  self_tuned: {}
  published:  # a variance of 0.1 per sample
    forces.*.prior: &drift {type: random_walk, std: 3.162}
    estimator: &dual {type: dual, disturbance_std: 0}
    sensors.*.noise_std: 0.035
    tuning: none
  case_4:  # one load, one sensor
    forces: [{name: load_1, at: {node: 9}, prior: *drift}]
    sensors: [{name: acc_1, type: acceleration, at: {node: 9}, noise_std: 0.035}]
    simulation.loads.load_2: null
    estimator: *dual
    tuning: none
  case_6:  # each sensor beside its load, which the dual filter cannot serve
    forces.load_1.at: {node: 5}
    forces.load_2.at: {node: 9}
    sensors.acc_1.at: {node: 6}
    sensors.acc_2.at: {node: 10}
    sensors.*.noise_std: 0.02
    forces.*.prior: {type: white, std: 1}
    tuning: none
