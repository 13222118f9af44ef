# A chain of twenty masses, estimated with all of its modes and with ten (Pasparakis, case 3).
# Three simulated rectangular pulses, of assumed sizes and times, excite mainly the lower modes.
version: 1
sample_rate_hz: 100
structure:
  {type: chain, count: 20, mass: 0.35, stiffness: 650, damping: 0.05, modes: 10, update: none}
forces:  # a variance of 0.1 per sample
  - {name: load_5, at: {node: 5}, prior: {type: random_walk, std: 3.162}}
  - {name: load_9, at: {node: 9}, prior: {type: random_walk, std: 3.162}}
  - {name: load_12, at: {node: 12}, prior: {type: random_walk, std: 3.162}}
sensors:
  - {name: acc_5, type: acceleration, at: {node: 5}, noise_std: 0.005}
  - {name: acc_9, type: acceleration, at: {node: 9}, noise_std: 0.005}
  - {name: acc_12, type: acceleration, at: {node: 12}, noise_std: 0.005}
  - {name: disp_5, type: displacement, at: {node: 5}, noise_std: 1e-4}
  - {name: disp_9, type: displacement, at: {node: 9}, noise_std: 1e-4}
  - {name: disp_12, type: displacement, at: {node: 12}, noise_std: 1e-4}
virtual_sensors:
  - {name: disp_4, type: displacement, at: {node: 4}}
simulation:
  duration_s: 25
  noise: 0.01
  loads:
    load_5: {type: step, amplitude: 2, start_s: 2, end_s: 5}
    load_9: {type: step, amplitude: 1, start_s: 8, end_s: 12}
    load_12: {type: step, amplitude: -1.5, start_s: 15, end_s: 18}
estimator: {type: dual, disturbance_std: 0}
tuning: none
variants:
  published: {}
  published_20_modes: {structure.modes: 20}
  self_tuned: {forces.*.prior: null, sensors.*.noise_std: null, estimator: null, tuning: null}
