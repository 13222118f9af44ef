# Four forces from two sensors, tuned by differential evolution (Martins et al. 2019).
# The run warns: it finds equivalent forces, which give the right response without being the true
# ones. The supports, the simulated loads, the noise and the search's bounds are assumed.
version: 1
sample_rate_hz: 100
structure: {type: chain, count: 4, mass: 1, stiffness: 500, damper: 1, supports: both, update: none}
forces:
  - {name: force_1, at: {node: 1}, prior: random_walk}
  - {name: force_2, at: {node: 2}, prior: random_walk}
  - {name: force_3, at: {node: 3}, prior: random_walk}
  - {name: force_4, at: {node: 4}, prior: random_walk}
sensors:
  - {name: disp_1, type: displacement, at: {node: 1}}
  - {name: disp_4, type: displacement, at: {node: 4}}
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
    - {path: forces.*.prior.1.std, bounds: [0.1, 100]}
    - {path: sensors.*.noise_std, bounds: [1e-4, 1e-1], shared: true}
variants:
  published: {}
  self_tuned: {forces.*.prior: null, estimator: null, tuning: null}
