# How many of the beam's three gauges are needed (Petersen 2014, section 3.2.5).
# The hit's prior is learned from a simulated record; the hit and the third gauge's place are
# assumed. placement_counts.csv gives the error with one, two and three gauges.
version: 1
sample_rate_hz: 2400
structure:
  type: frame
  beam: {length: 4, elements: 32}
  sections:
    h: {young_modulus: 62.17e9, density: 2700, area: 1.86e-3, inertia: 5.16e-6, height: 0.12}
  directions: [y, rz]
  supports: {5: y, 29: y}
  damping: {type: rayleigh, ratio: 0.01, frequencies_hz: [42.8, 154.5]}
  update: none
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
  loads:
    hammer: {type: impact, amplitude: 1000, start_s: 0.05, duration_s: 0.006}
placement:
  count: 2
  required: acc
