# Which estimator suffers least as a truss's model gets worse? A sweep over Wishart dispersions.
# Each estimator is tuned once on the unperturbed truss, and then faces 32 random true trusses.
# The truss is that of Sensors 2017, 17, 2656, with assumed geometry; the records are simulated.
version: 1
sample_rate_hz: 200
structure:
  type: truss
  update: none
  mass_matrix: lumped
  damping: {type: modal, ratio: 0.007}
  supports: {1: pinned, 18: y}
  sections:
    top: {area: 15e-4, young_modulus: 210e9, density: 7800}
    bottom: {area: 9.75e-4, young_modulus: 210e9, density: 7800}
    post: {area: 9.75e-4, young_modulus: 210e9, density: 7800}
    brace: {area: 4.75e-4, young_modulus: 210e9, density: 7800}
  nodes: {
    1: [0, 0], 2: [4, 0], 4: [8, 0], 6: [12, 0], 8: [16, 0], 10: [20, 0], 12: [24, 0],
    14: [28, 0], 16: [32, 0], 18: [36, 0],
    3: [4, 4], 5: [8, 5], 7: [12, 6], 9: [16, 6], 11: [20, 6], 13: [24, 6], 15: [28, 5],
    17: [32, 4]}
  elements:
    1: {nodes: [1, 3], section: top}
    6: {nodes: [3, 5], section: top}
    10: {nodes: [5, 7], section: top}
    14: {nodes: [7, 9], section: top}
    18: {nodes: [9, 11], section: top}
    23: {nodes: [11, 13], section: top}
    27: {nodes: [13, 15], section: top}
    31: {nodes: [15, 17], section: top}
    34: {nodes: [17, 18], section: top}
    2: {nodes: [1, 2], section: bottom}
    4: {nodes: [2, 4], section: bottom}
    8: {nodes: [4, 6], section: bottom}
    12: {nodes: [6, 8], section: bottom}
    16: {nodes: [8, 10], section: bottom}
    21: {nodes: [10, 12], section: bottom}
    25: {nodes: [12, 14], section: bottom}
    29: {nodes: [14, 16], section: bottom}
    33: {nodes: [16, 18], section: bottom}
    3: {nodes: [2, 3], section: post}
    7: {nodes: [4, 5], section: post}
    11: {nodes: [6, 7], section: post}
    15: {nodes: [8, 9], section: post}
    20: {nodes: [10, 11], section: post}
    24: {nodes: [12, 13], section: post}
    28: {nodes: [14, 15], section: post}
    32: {nodes: [16, 17], section: post}
    5: {nodes: [3, 4], section: brace}
    9: {nodes: [5, 6], section: brace}
    13: {nodes: [7, 8], section: brace}
    17: {nodes: [9, 10], section: brace}
    19: {nodes: [8, 11], section: brace}
    22: {nodes: [10, 13], section: brace}
    26: {nodes: [12, 15], section: brace}
    30: {nodes: [14, 17], section: brace}
forces:
  - {name: force_6, at: {node: 6, direction: y}, prior: {type: cascade}}
  - {name: force_12, at: {node: 12, direction: y}, prior: {type: cascade}}
sensors:
  - {name: acc_6y, type: acceleration, at: {node: 6, direction: y}}
  - {name: acc_12y, type: acceleration, at: {node: 12, direction: y}}
  - {name: strain_9, type: strain, at: {element: 9}}
  - {name: strain_13, type: strain, at: {element: 13}}
  - {name: strain_26, type: strain, at: {element: 26}}
virtual_sensors:
  - {name: strain_22, type: strain, at: {element: 22}}
estimator: augmented
simulation:
  duration_s: 4
  noise: 0.02
  loads:
    force_6: {type: random, std: 500, band_hz: [0, 20]}
    force_12: {type: random, std: 500, band_hz: [0, 10]}
robustness:
  samples: 32
  design: sobol
  mass: {type: wishart, dispersion: 0.05}
  stiffness: {type: wishart, dispersion: 0.05}
sweep:
  estimator: [augmented, dual, joint]
  dispersion:
    paths: [robustness.mass.dispersion, robustness.stiffness.dispersion]
    values: [0, 0.02, 0.05, 0.1]
