# Four forces from two sensors, tuned by differential evolution (Martins et al. 2019).
# The run warns: it finds equivalent forces, which give the right response without being the true
# ones. The supports, the simulated loads, the noise and the search's bounds are assumed.
version: 1
sample_rate_hz: 100
structure: {type: chain, count: 4, mass: 1, stiffness: 500, damper: 1, supports: both, update: none}
forces:  # the search starts from the values that are stated
  - {name: force_1, at: {node: 1}, prior: {type: random_walk, std: 30}}
  - {name: force_2, at: {node: 2}, prior: {type: random_walk, std: 30}}
  - {name: force_3, at: {node: 3}, prior: {type: random_walk, std: 30}}
  - {name: force_4, at: {node: 4}, prior: {type: random_walk, std: 30}}
sensors:
  - {name: disp_1, type: displacement, at: {node: 1}, noise_std: 1e-3}
  - {name: disp_4, type: displacement, at: {node: 4}, noise_std: 1e-3}
virtual_sensors:
  - {name: disp_2, type: displacement, at: {node: 2}}
  - {name: vel_3, type: velocity, at: {node: 3}}
simulation:
  duration_s: 10
  noise: 0.01
  loads:
    force_1: {type: sine, amplitude: 10, frequency_hz: 1.5}
    force_2: {type: sine, amplitude: 5, frequency_hz: 2}
    force_3: {type: sine, amplitude: 8, frequency_hz: 2.5}
    force_4: {type: sine, amplitude: 6, frequency_hz: 3}
estimator: {type: augmented, smooth: false}
tuning:
  method: differential_evolution
  objective: response  # equation 19
  generations: 30
  parameters:
    - {path: forces.*.prior.1.std, bounds: [10, 100]}
    - {path: sensors.*.noise_std, bounds: [5e-4, 1e-1], shared: true}
variants:
  published: {}
  self_tuned: {forces.*.prior: null, sensors.*.noise_std: null, estimator: null, tuning: null}
