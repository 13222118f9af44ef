# A hammer on a beam, at several places and with fewer gauges (Petersen 2014, section 3.2).
# The record is simulated; the hit, the third gauge's place and the accelerometer's noise in the
# thesis's filter are assumed. The true beam has the measured first frequency, the model does not.
version: 1
sample_rate_hz: 2400
structure:
  type: frame
  beam: {length: 4, elements: 32}
  sections:
    h: {young_modulus: 69e9, density: 2700, area: 1.86e-3, inertia: 5.16e-6, height: 0.12}
  directions: [y, rz]
  supports: {5: y, 29: y}
  damping: {type: rayleigh, ratio: 0.01, frequencies_hz: [42.8, 154.5]}
forces:
  - {name: hammer, at: {node: 13, direction: -y}}
sensors:
  - {name: gauge_1, type: strain, at: {element: 21, position: 0, fibre: -y}}
  - {name: gauge_2, type: strain, at: {element: 17, position: 0, fibre: -y}}
  - {name: gauge_3, type: strain, at: {element: 13, position: 0, fibre: -y}}
  - {name: acc, type: acceleration, at: {node: 17, direction: y}}
virtual_sensors:
  - {name: midspan, type: displacement, at: {node: 17, direction: y}}
simulation:
  duration_s: 0.5
  noise:
    - {sensors: strain, share: 0.05, correlation: 0.85}
    - {sensors: acceleration, share: 0.05}
  changes: {structure.sections.h.young_modulus: 62.17e9}
  loads:
    hammer: {type: impact, amplitude: 1000, start_s: 0.05, duration_s: 0.006}
variants:
  self_tuned: {}
  published: &published  # S = 10 and R = 1e-14, on the model scaled to the first frequency
    structure.sections.h.young_modulus: 62.17e9
    forces.hammer.prior: {type: random_walk, std: 154.9}
    sensors.*.noise_std: 1e-7
    sensors.acc.noise_std: 0.1
    estimator.smooth: false
    tuning: none
  node_17: {<<: *published, forces.hammer.at.node: 17}
  node_15: {<<: *published, forces.hammer.at.node: 15}
  node_11: {<<: *published, forces.hammer.at.node: 11}
  node_8: {<<: *published, forces.hammer.at.node: 8}
  node_2: {<<: *published, forces.hammer.at.node: 2}
  two_gauges: {<<: *published, sensors: [gauge_1, gauge_2, acc]}
  one_gauge: {<<: *published, sensors: [gauge_1, acc]}
