# Everything learned is filled in: a run gives the same estimates without tuning.
version: 1
name: hit-resolved
seed: 1
sample_rate_hz: 100.0
structure:
  type: chain
  update: none
  correction: {stiffness_scale: 0.959397914443875, damping_scale: 0.9654069292720661}
  damping:
    type: modal
    ratio: [0.03]
  modes: 2
  mass: [1.0, 1.0]
  stiffness: [1000.0]
forces:
- name: hit
  at:
  - {dof: 2}
  prior:
  - {type: transient, frequency_hz: 15.980826792427637, damping_ratio: 2.17693797399272}
sensors:
- name: acc
  type: acceleration
  at:
  - {dof: 2}
  noise_std: 0.7063748455543607
- name: disp
  type: displacement
  at:
  - {dof: 1}
  noise_std: 0.001045804696172991
virtual_sensors:
- name: tip
  type: displacement
  at:
  - {dof: 2}
noise: {process_std: 0.0033664962213691705, start_share: 0.9857281481662676, start_std: 0.00132886588388884}
simulation:
  duration_s: 1.28
  loads:
    hit:
    - {type: impact, start_s: 0.2, amplitude: 100.0, duration_s: 0.08}
  noise:
  - {share: 0.02}
  changes: {structure.stiffness: 960}
tuning: {method: none}
learned:
  draws: inputs/learned.draws.npy
  drawn:
    forces.hit.prior.1.frequency_hz: 1
    forces.hit.prior.1.damping_ratio: 1
    sensors.acc.noise_std: 1
    sensors.disp.noise_std: 1
    noise.process_std: 1
    noise.start_share: 1
    noise.start_std: 1
    structure.correction.stiffness_scale: 1
    structure.correction.damping_scale: 1
    structure.correction.frequency_factors: 2
    structure.correction.damping_factors: 2
    structure.correction.stiffness_factors: 2
    structure.correction.stiffness_mixing: 4
    structure.correction.mass_mixing: 4
  envelope: inputs/learned.envelope.npy
  record_checksum: [128.0, 10872706.133030176, 25.70293045434391]
