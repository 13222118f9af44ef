# Strain gauges and accelerometers on a truss, apart and together (Sensors 2017, 17, 2656).
# The model is 5% too stiff and the noise is 2%. The geometry, the sizes of the simulated loads and
# the random-walk filter's settings are assumed; the sensor sets are those of sections 3.2 to 3.4.
version: 1
sample_rate_hz: 4096
structure:
  type: truss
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
  - {name: force_4, at: {node: 4, direction: y}}
  - {name: force_6, at: {node: 6, direction: y}}
  - {name: force_8, at: {node: 8, direction: y}}
  - {name: force_12, at: {node: 12, direction: y}}
sensors:
  - {name: acc_4y, type: acceleration, at: {node: 4, direction: y}}
  - {name: acc_6y, type: acceleration, at: {node: 6, direction: y}}
  - {name: acc_8y, type: acceleration, at: {node: 8, direction: y}}
  - {name: acc_12y, type: acceleration, at: {node: 12, direction: y}}
  - {name: acc_6x, type: acceleration, at: {node: 6, direction: x}}
  - {name: strain_5, type: strain, at: {element: 5}}
  - {name: strain_9, type: strain, at: {element: 9}}
  - {name: strain_13, type: strain, at: {element: 13}}
  - {name: strain_26, type: strain, at: {element: 26}}
virtual_sensors:
  - {name: strain_22, type: strain, at: {element: 22}}
simulation:
  duration_s: 2
  noise: 0.02
  changes: {structure.sections.*.young_modulus: 200e9}
  loads:
    force_4: {type: random, std: 100, band_hz: [0, 500]}
    force_6: {type: impact, amplitude: 1500, start_s: 0.5, duration_s: 0.01}
    force_8:
      - {type: random, std: 100, band_hz: [0, 500]}
      - {type: sine, amplitude: 2000, frequency_hz: 0.5}
    force_12:
      - {type: random, std: 100, band_hz: [0, 500]}
      - {type: ramp, amplitude: 1500, start_s: 0.25, duration_s: 1.5}
variants:
  self_tuned: {}
  accelerations:
    sensors:
      - acc_4y
      - acc_6y
      - acc_8y
      - acc_12y
      - {name: acc_2y, type: acceleration, at: {node: 2, direction: y}}
      - {name: acc_5y, type: acceleration, at: {node: 5, direction: y}}
      - {name: acc_7y, type: acceleration, at: {node: 7, direction: y}}
      - {name: acc_9y, type: acceleration, at: {node: 9, direction: y}}
      - {name: acc_14y, type: acceleration, at: {node: 14, direction: y}}
      - {name: acc_15y, type: acceleration, at: {node: 15, direction: y}}
      - {name: acc_4x, type: acceleration, at: {node: 4, direction: x}}
      - {name: acc_5x, type: acceleration, at: {node: 5, direction: x}}
      - {name: acc_8x, type: acceleration, at: {node: 8, direction: x}}
      - {name: acc_9x, type: acceleration, at: {node: 9, direction: x}}
    sensors.*.noise_std: 0.06
    <<: &random_walk
      forces.*.prior: {type: random_walk, std: 3000}
      noise.process_std: 0.1
      estimator.smooth: false
      tuning: none
  strains:
    sensors:
      - strain_5
      - strain_9
      - strain_13
      - strain_26
      - {name: strain_4, type: strain, at: {element: 4}}
      - {name: strain_12, type: strain, at: {element: 12}}
      - {name: strain_16, type: strain, at: {element: 16}}
      - {name: strain_21, type: strain, at: {element: 21}}
      - {name: strain_24, type: strain, at: {element: 24}}
    sensors.*.noise_std: 1.5e-7
    <<: *random_walk
  both:
    sensors.*.noise_std: 0.06
    sensors.strain_5.noise_std: 1.5e-7
    sensors.strain_9.noise_std: 1.5e-7
    sensors.strain_13.noise_std: 1.5e-7
    sensors.strain_26.noise_std: 1.5e-7
    <<: *random_walk
