# Three forces on a tower from six strain gauges that barely see one of them (Eie 2018).
# Stiffness, damping and gauge sensitivities are the thesis's. The record is simulated: its loads
# (steps of 1 kg in x and y, and one in z) and 1 µε of noise are assumed.
version: 1
sample_rate_hz: 300
structure:
  type: matrices
  mass: [[0.2267, 0, 0], [0, 0.2229, 0], [0, 0, 0.45]]  # x and y ring at the measured 26 and 28 Hz
  stiffness: [[6050, 0, 0], [0, 6900, 0], [0, 0, 316670]]
  damping: {type: modal, ratio: [0.0104, 0.0079]}
  update: none
forces:
  - {name: force_x, at: {dof: 1}}
  - {name: force_y, at: {dof: 2}}
  - {name: force_z, at: {dof: 3}}
sensors:  # strain per metre of the top's displacement: matrix 4.12
  - name: gauge_1
    type: strain
    at: [{dof: 1, weight: -0.937e-3}, {dof: 2, weight: -7.523e-3}, {dof: 3, weight: -0.347e-3}]
  - name: gauge_2
    type: strain
    at: [{dof: 1, weight: -0.668e-3}, {dof: 2, weight: -75.468e-3}, {dof: 3, weight: 38.441e-3}]
  - name: gauge_3
    type: strain
    at: [{dof: 1, weight: 1.491e-3}, {dof: 2, weight: -3.139e-3}, {dof: 3, weight: -1.564e-3}]
  - name: gauge_4
    type: strain
    at: [{dof: 1, weight: -101.787e-3}, {dof: 2, weight: 57.488e-3}, {dof: 3, weight: 236.784e-3}]
  - name: gauge_5
    type: strain
    at: [{dof: 1, weight: 5.760e-3}, {dof: 2, weight: -1.454e-3}, {dof: 3, weight: -6.958e-3}]
  - name: gauge_6
    type: strain
    at: [{dof: 1, weight: 63.732e-3}, {dof: 2, weight: 45.058e-3}, {dof: 3, weight: 43.237e-3}]
simulation:
  duration_s: 14
  noise: {std: 1e-6}
  loads:
    force_x:
      - {type: ramp, amplitude: 9.81, start_s: 0.5, duration_s: 0.3}
      - {type: ramp, amplitude: 9.81, start_s: 2, duration_s: 0.3}
      - {type: ramp, amplitude: 9.81, start_s: 3.5, duration_s: 0.3}
      - {type: ramp, amplitude: -29.43, start_s: 5, duration_s: 0.5}
    force_y:
      - {type: ramp, amplitude: 9.81, start_s: 6, duration_s: 0.3}
      - {type: ramp, amplitude: 9.81, start_s: 7.5, duration_s: 0.3}
      - {type: ramp, amplitude: 9.81, start_s: 9, duration_s: 0.3}
      - {type: ramp, amplitude: -29.43, start_s: 10.5, duration_s: 0.5}
    force_z: {type: ramp, amplitude: 16.68, start_s: 12, duration_s: 0.3}
variants:
  self_tuned: {}
  published:  # Q = 1e-4 and R = 1e-9
    estimator: {type: least_squares, forgetting_factor: 0.8, disturbance_std: 0.01}
    sensors.*.noise_std: 3.162e-5
    forces.*.prior: {type: random_walk, std: 10}  # assumed; it sets the bands alone
    tuning: none
