# Does the channel marker need its tiltmeter (Petersen 2014, section 3.3)?
# The structure, the prices and the prior of the simulated ice load are assumed. See the
# tiltmeter's worth in placement_sensors.csv, and what each budget buys in placement_front.csv.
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
  - name: ice
    at: {node: 32, direction: x}
    prior:
      - {type: markov, std: 90e3, time_constant_s: 0.05}  # the sawtooth
      - {type: markov, std: 470e3, time_constant_s: 100}  # its mean
sensors:
  - {name: acc_low, type: acceleration, at: {node: 38, direction: x}, noise_std: 1}
  - {name: acc_middle, type: acceleration, at: {node: 47, direction: x}, noise_std: 1.4}
  - {name: acc_top, type: acceleration, at: {node: 59, direction: x}, noise_std: 2.8}
  - {name: tilt, type: tilt, at: {node: 38}, noise_std: 2e-4}
virtual_sensors:
  - {name: ice_level, type: displacement, at: {node: 32, direction: x}}
simulation:
  duration_s: 1.5
  lead_in_s: 5
  noise: 0.05
  loads:
    ice: {type: ice, thickness: 0.15, width: 0.8}
placement:
  budget: 5
  candidates: [acc_low, acc_middle, acc_top, {name: tilt, cost: 3}]
