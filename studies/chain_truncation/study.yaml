# A chain of twenty masses, estimated with all of its modes and with ten (Pasparakis, case 3).
# Three simulated rectangular pulses, of assumed sizes and times, excite mainly the lower modes.
version: 1
sample_rate_hz: 100
hold: zero
structure:
  {type: chain, count: 20, mass: 0.35, stiffness: 650, damping: 0.05, modes: 10, update: none}
forces:
  - {name: load_5, at: {node: 5}}
  - {name: load_9, at: {node: 9}}
  - {name: load_12, at: {node: 12}}
sensors:
  - {name: acc_5, type: acceleration, at: {node: 5}}
  - {name: acc_9, type: acceleration, at: {node: 9}}
  - {name: acc_12, type: acceleration, at: {node: 12}}
  - {name: disp_5, type: displacement, at: {node: 5}}
  - {name: disp_9, type: displacement, at: {node: 9}}
  - {name: disp_12, type: displacement, at: {node: 12}}
virtual_sensors:
  - {name: disp_4, type: displacement, at: {node: 4}}
simulation:
  duration_s: 25
  substeps: 1  # as in the thesis: from rest, with the loads held between samples
  hold: zero
  noise: 0.01
  loads:
    load_5: {type: step, amplitude: 2, start_s: 2, end_s: 5}
    load_9: {type: step, amplitude: 1, start_s: 8, end_s: 12}
    load_12: {type: step, amplitude: -1.5, start_s: 15, end_s: 18}
variants:
  self_tuned: {}
  published: &published  # a variance of 0.1 per sample, which lets the forces drift
    estimator: {type: dual, disturbance_std: 0}
    forces.*.prior: {type: random_walk, std: 3.162}
    sensors.*.noise_std: 1e-4
    sensors.acc_5.noise_std: 0.003
    sensors.acc_9.noise_std: 0.003
    sensors.acc_12.noise_std: 0.003
    tuning: none
  published_20_modes: {<<: *published, structure.modes: 20}
