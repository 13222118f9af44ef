# A tuning that is safe when springs, damping and sensors differ from the model.
# Tuned on the exact structure, the filter trusts its model too much. Tuned on an ensemble, it does
# better on fresh samples. The chain and its uncertainties are assumed; the records are simulated.
version: 1
sample_rate_hz: 100
structure:
  type: chain
  count: 4
  mass: 1
  stiffness: 2000
  damping: {type: modal, ratio: 0.02}
  update: none
forces:
  - {name: push, at: {node: 3}, prior: {type: cascade}}
sensors:
  - {name: acc_2, type: acceleration, at: {node: 2}}
  - {name: acc_3, type: acceleration, at: {node: 3}}
  - {name: spring_1, type: strain, at: {element: 1}}
  - {name: spring_3, type: strain, at: {element: 3}}
  - {name: spring_4, type: strain, at: {element: 4}}
virtual_sensors:
  - {name: tip, type: displacement, at: {node: 4}}
simulation:
  duration_s: 8
  noise: 0.02
  loads:
    push: {type: random, std: 10, band_hz: [0, 12]}
robustness:
  samples: 512
  design: sobol
  parameters:
    structure.correction.stiffness_factors.*: {type: lognormal, relative_std: 0.05}
    structure.correction.damping_scale: {type: log_uniform, low: 0.5, high: 2}
    sensors.*.gain: {type: normal, std: 0.01}
  fresh_loads: true
  limits: {push_error: 0.2, push_robust_error: 0.2}
  tuning: {objective: tail, samples: 64}
