# Makes record.csv: `tuneforce run simulation.yaml` writes the sensors to its result's record.csv
# and the truth to reference.csv. The file beside this one joins the two and keeps six digits.
version: 1
name: demo-simulation
sample_rate_hz: 100
structure:
  type: frame
  beam: {length: 12, elements: 6, direction: y}
  sections:
    tube: {diameter: 0.3, thickness: 0.008, young_modulus: 210e9, density: 7850}
  directions: [x, rz]
  supports: {1: fixed}
  masses: {7: 150}
  damping: {type: modal, ratio: 0.01}
forces:
  - {name: wind, at: {node: 7, direction: x}}
sensors:
  - {name: acc_top, type: acceleration, at: {node: 7, direction: x}}
  - {name: acc_middle, type: acceleration, at: {node: 4, direction: x}}
  - {name: strain_low, type: strain, at: {element: 2, fibre: y}}
virtual_sensors:
  - {name: stress_foot, type: stress, at: {element: 1, position: 0, fibre: y}}
  - {name: sway, type: displacement, at: {node: 7, direction: x}}
simulation:
  duration_s: 20
  lead_in_s: 10
  loads:
    wind:
      - {type: random, std: 250, band_hz: [0, 0.6]}
      - {type: random, std: 80, band_hz: [0.6, 6]}
  noise: 0.02
  changes: {structure.sections.tube.thickness: 0.0078}
