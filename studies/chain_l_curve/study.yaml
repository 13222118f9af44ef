# The dual Kalman filter on a chain of ten masses, tuned by its L-curve (Pasparakis, cases 1 and 2).
# The springs are 650 N/m, as the thesis's tables need. The simulated loads' size is assumed.
version: 1
sample_rate_hz: 100
hold: zero
structure: {type: chain, count: 10, mass: 0.35, stiffness: 650, damping: 0.05, update: none}
forces:  # a variance of 0.1 per sample
  - {name: load_1, at: [{node: 3}, {node: 5}], prior: {type: random_walk, std: 3.162}}
  - {name: load_2, at: [{node: 7}, {node: 10}], prior: {type: random_walk, std: 3.162}}
sensors:
  - {name: acc_5, type: acceleration, at: {node: 5}, noise_std: 0.04}
  - {name: acc_7, type: acceleration, at: {node: 7}, noise_std: 0.04}
virtual_sensors:
  - {name: acc_9, type: acceleration, at: {node: 9}}
  - {name: disp_9, type: displacement, at: {node: 9}}
simulation:
  duration_s: 25
  substeps: 1  # as in the thesis: from rest, with the loads held between samples
  hold: zero
  noise: 0.01
  loads:
    load_1: {type: random, std: 1}
    load_2: {type: random, std: 1}
estimator: {type: dual, disturbance_std: 0}
tuning:
  method: l_curve
  objective: innovation  # equation 17
  parameters: {path: forces.*.prior.1.std, shared: true, bounds: [1e-3, 1e3]}
  points: 25
variants:
  l_curve: {}
  published: {tuning: none}
  low_noise: {tuning: none, simulation.noise: 0.001, sensors.*.noise_std: 0.004}
  no_noise: {tuning: none, simulation.noise: 0, sensors.*.noise_std: 4e-5}
  case_1:  # both loads on the one measured mass
    tuning: none
    forces.*.at: {node: 3}
    sensors: [{name: acc_3, type: acceleration, at: {node: 3}, noise_std: 0.055}]
    estimator: {smooth: false}  # the dual filter refuses fewer sensors than forces
  case_2b:  # the filter takes each load to act at its sensor alone
    tuning: none
    forces.load_1.at: {node: 5}
    forces.load_2.at: {node: 7}
    simulation.locations: {load_1: [{node: 3}, {node: 5}], load_2: [{node: 7}, {node: 10}]}
  self_tuned: {forces.*.prior: null, sensors.*.noise_std: null, estimator: null, tuning: null}
