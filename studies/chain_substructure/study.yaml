# A substructure, driven by the motion of the mass that was cut off (Pasparakis, chapter 5).
# The truth is a chain of eleven masses with a simulated load, of assumed size, on the first. The
# model holds the other ten, and estimates that mass's displacement and velocity as its forces.
version: 1
sample_rate_hz: 100
hold: zero
structure: {type: chain, count: 10, mass: 0.35, stiffness: 650, damping: 0.05, update: none}
forces:  # equation 20: the stiffness and the damping matrix, each times a column of ones
  - name: base_displacement
    prior: {type: random_walk, std: 1e-3}  # a variance of 1e-8 per sample
    at: {node: 1, weight: 650}
  - name: base_velocity
    prior: {type: random_walk, std: 3.162e-4}  # 1e-9 per sample
    at: [{node: 1, weight: 1.284}, {node: 2, weight: 0.519}, {node: 3, weight: 0.340},
         {node: 4, weight: 0.259}, {node: 5, weight: 0.213}, {node: 6, weight: 0.185},
         {node: 7, weight: 0.167}, {node: 8, weight: 0.155}, {node: 9, weight: 0.148},
         {node: 10, weight: 0.144}]
sensors:
  - {name: acc_1, type: acceleration, at: {node: 1}, noise_std: 0.02}
  - {name: acc_2, type: acceleration, at: {node: 2}, noise_std: 0.02}
virtual_sensors:
  - {name: strain_5, type: strain, at: {element: 5}}
simulation:
  duration_s: 25
  substeps: 1  # as in the thesis: from rest, with the loads held between samples
  hold: zero
  noise: 0.01
  changes: {structure.count: 11}
  loads:
    shaker: {type: random, std: 1}
  locations: {shaker: {node: 1}, acc_1: {node: 2}, acc_2: {node: 3}, strain_5: {element: 6}}
  interface:
    base_displacement: {type: displacement, at: {node: 1}}
    base_velocity: {type: velocity, at: {node: 1}}
estimator: {type: dual, disturbance_std: 0}
tuning: {method: l_curve, objective: innovation, parameters: forces.*.prior.1.std, points: 25}
variants:
  l_curves: {}
  published: {tuning: none}
  self_tuned:  # a motion is smooth between samples
    {hold: first, forces.*.prior: null, sensors.*.noise_std: null, estimator: null, tuning: null}
