# A study of version 1, and beside it the result that tuneforce 0.1.0 wrote for it (less its
# report). Every later version must read both. The record is simulated. Do not regenerate.
version: 1
seed: 1
sample_rate_hz: 100
structure:
  type: chain
  mass: [1, 1]
  stiffness: 1000
  damping: {type: modal, ratio: 0.03}
  correction: {stiffness_factors: {1: 1.002}, stiffness_mixing: [[0, 0], [0.002, 0]]}
forces:
  - {name: push, at: {dof: 2}, prior: {type: markov, std: 10, time_constant_s: 0.2}}
sensors:
  - {name: acc, type: acceleration, at: {dof: 2}, noise_std: 0.01}
  - {name: disp, type: displacement, at: {dof: 1}, noise_std: 1e-5}
virtual_sensors:
  - {name: tip, type: displacement, at: {dof: 2}}
data: {file: result/inputs/record.csv}
tuning: none
