# The tower's measured strains, turned back into the weights that were hung on it (Eie 2018).
# Each row of strains.csv is one static load case: tables 4.4 to 4.6 times their loads, then table
# 4.2. The same cases calibrated the gauges. 1 µε of noise and 5 s per row are assumed.
version: 1
sample_rate_hz: 0.2
structure:
  type: matrices
  mass: [[0.2267, 0, 0], [0, 0.2229, 0], [0, 0, 0.45]]  # x and y ring at the measured 26 and 28 Hz
  stiffness: [[6050, 0, 0], [0, 6900, 0], [0, 0, 316670]]
  damping: {type: modal, ratio: [0.0104, 0.0079]}
  update: none
forces:
  - {name: force_x, at: {dof: 1}, prior: {type: white, std: 1000}}
  - {name: force_y, at: {dof: 2}, prior: {type: white, std: 1000}}
  - {name: force_z, at: {dof: 3}, prior: {type: white, std: 1000}}
sensors:  # strain per metre of the top's displacement: matrix 4.12
  - name: gauge_1
    type: strain
    noise_std: 1e-6
    at: [{dof: 1, weight: -0.937e-3}, {dof: 2, weight: -7.523e-3}, {dof: 3, weight: -0.347e-3}]
  - name: gauge_2
    type: strain
    noise_std: 1e-6
    at: [{dof: 1, weight: -0.668e-3}, {dof: 2, weight: -75.468e-3}, {dof: 3, weight: 38.441e-3}]
  - name: gauge_3
    type: strain
    noise_std: 1e-6
    at: [{dof: 1, weight: 1.491e-3}, {dof: 2, weight: -3.139e-3}, {dof: 3, weight: -1.564e-3}]
  - name: gauge_4
    type: strain
    noise_std: 1e-6
    at: [{dof: 1, weight: -101.787e-3}, {dof: 2, weight: 57.488e-3}, {dof: 3, weight: 236.784e-3}]
  - name: gauge_5
    type: strain
    noise_std: 1e-6
    at: [{dof: 1, weight: 5.760e-3}, {dof: 2, weight: -1.454e-3}, {dof: 3, weight: -6.958e-3}]
  - name: gauge_6
    type: strain
    noise_std: 1e-6
    at: [{dof: 1, weight: 63.732e-3}, {dof: 2, weight: 45.058e-3}, {dof: 3, weight: 43.237e-3}]
data: {file: strains.csv, reference: [force_x, force_y, force_z]}
tuning: none
