# A triangular wave on two masses, measured by four sensors (Petersen 2014, section 3.1).
# The record is simulated, with 5% noise. The thesis also disturbs the states in its simulation and
# its filter; here the filter's sensor noise is assumed in place of that.
version: 1
sample_rate_hz: 10000
structure: {type: chain, mass: [1, 1.5], stiffness: [300e3, 400e3], damper: [2, 1], update: none}
forces:
  - {name: force, at: {node: 2}}
sensors:
  - {name: disp_1, type: displacement, at: {node: 1}}
  - {name: disp_2, type: displacement, at: {node: 2}}
  - {name: acc_1, type: acceleration, at: {node: 1}}
  - {name: acc_2, type: acceleration, at: {node: 2}}
simulation:
  duration_s: 0.1
  noise: 0.05
  loads:
    force: {type: sawtooth, amplitude: 400, frequency_hz: 250, rise_share: 0.5}
variants:
  self_tuned: {}
  published:  # S = 1, and R = 1e-10 for the displacements
    forces.force.prior: {type: random_walk, std: 100}
    sensors.*.noise_std: 1e-5
    sensors.acc_1.noise_std: 0.5
    sensors.acc_2.noise_std: 0.5
    estimator.smooth: false
    tuning: none
