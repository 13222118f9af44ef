# Everything learned is filled in: a run gives the same estimates without tuning.
version: 1
name: rig-resolved
seed: 1
sample_rate_hz: 100.0
structure:
  type: chain
  update: none
  correction:
    stiffness_factors: {'1': 1.002, '2': 1.0}
    stiffness_mixing:
    - [0.0, 0.0]
    - [0.002, 0.0]
  damping:
    type: modal
    ratio: [0.03]
  modes: 2
  mass: [1.0, 1.0]
  stiffness: [1000.0]
forces:
- name: push
  at:
  - {dof: 2}
  prior:
  - {type: markov, std: 10.0, time_constant_s: 0.2}
sensors:
- name: acc
  type: acceleration
  at:
  - {dof: 2}
  noise_std: 0.01
- name: disp
  type: displacement
  at:
  - {dof: 1}
  noise_std: 1e-05
virtual_sensors:
- name: tip
  type: displacement
  at:
  - {dof: 2}
data: {file: inputs/record.csv}
tuning: {method: none}
