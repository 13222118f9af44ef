# A mast in gusts: the wind force and the stress at its foot, from a record file.
# No noise or prior is stated. The record is simulated by simulation.yaml, from a mast whose wall
# is 0.2 mm thinner. The file also holds the truth, which serves only to score the result.
version: 1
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
data: {file: record.csv, reference: [wind, stress_foot, sway]}
