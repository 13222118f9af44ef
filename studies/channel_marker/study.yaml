# Ice on a channel marker, from three accelerometers and a tiltmeter (Petersen 2014, section 3.3).
# The ISO 19906 load locks in on the first mode, and the record is simulated with 5% noise. The
# sections, the height, the damping and the sensors' places are assumed.
version: 1
sample_rate_hz: 4000
structure:
  type: frame
  sections:
    concrete: {young_modulus: 35e9, density: 2400, diameter: 3}
    foot: {young_modulus: 210e9, density: 7850, diameter: 2.4, thickness: 0.05}
    neck: {young_modulus: 210e9, density: 7850, diameter: 0.8, thickness: 0.05}
    head: {young_modulus: 210e9, density: 7850, diameter: 0.8, thickness: 0.015}
  beam:
    - {length: 7.5, elements: 15, section: concrete, direction: y}
    - {length: 7, elements: 16, section: foot, end_section: neck}  # up to the ice, at node 32
    - {length: 12.5, elements: 27, section: neck, end_section: head}
  directions: [x, rz]
  supports: {1: fixed}
  masses: {53: 400, 56: 400, 59: 400}
  damping: {type: rayleigh, ratio: 0.02, frequencies_hz: [4, 60]}
  update: none
forces:
  - {name: ice, at: {node: 32, direction: x}}
sensors:
  - {name: acc_low, type: acceleration, at: {node: 38, direction: x}}
  - {name: acc_middle, type: acceleration, at: {node: 47, direction: x}}
  - {name: acc_top, type: acceleration, at: {node: 59, direction: x}}
  - {name: tilt, type: tilt, at: {node: 38}}
virtual_sensors:
  - {name: ice_level, type: displacement, at: {node: 32, direction: x}}
simulation:
  duration_s: 1.5
  lead_in_s: 5
  noise: 0.05
  loads:
    ice: {type: ice, thickness: 0.15, width: 0.8}
variants:
  self_tuned: {}
  published: &published  # S = 1e8; R = 1 for acceleration and 1e-8 for tilt
    forces.ice.prior: {type: random_walk, std: 632500}
    sensors.*.noise_std: 1
    sensors.tilt.noise_std: 1e-4
    estimator.smooth: false
    tuning: none
  published_slow: {<<: *published, forces.ice.prior: {type: random_walk, std: 63250}}  # S = 1e6
  no_tiltmeter: {<<: *published, sensors: [acc_low, acc_middle, acc_top]}
