# The tower as a live twin: tune its causal filter once, then stream gauges into it (Eie 2018).
# The record is simulated, with assumed loads, noise and weld detail. After a run, replay it:
#   tuneforce stream results/tower_twin --damage < results/tower_twin/record.csv
version: 1
sample_rate_hz: 300
structure:
  type: matrices
  mass: [[0.2267, 0, 0], [0, 0.2229, 0], [0, 0, 0.45]]  # x and y ring at the measured 26 and 28 Hz
  stiffness: [[6050, 0, 0], [0, 6900, 0], [0, 0, 316670]]
  damping: {type: modal, ratio: [0.0104, 0.0079]}
  update: none
forces:  # a plain prior, so that the twin does not learn the spectrum of this one record
  - {name: force_x, at: {dof: 1}, prior: {type: matern}}
  - {name: force_y, at: {dof: 2}, prior: {type: matern}}
  - {name: force_z, at: {dof: 3}, prior: {type: matern}}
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
virtual_sensors:
  - {name: sway_x, type: displacement, at: {dof: 1}}
  - {name: sway_y, type: displacement, at: {dof: 2}}
simulation:
  duration_s: 10
  noise: {std: 1e-6}
  loads:
    force_x: {type: random, std: 10, band_hz: [0, 3]}
    force_y: {type: random, std: 10, band_hz: [0, 3]}
    force_z: {type: random, std: 10, band_hz: [0, 1]}
estimator: {smooth: false}
fatigue: {channels: [gauge_2, gauge_4, gauge_6], young_modulus: 207e9, detail_category: 36}
