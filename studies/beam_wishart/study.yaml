# A hammer hit on a beam, estimated with 1000 random models. After Petersen (2014), section 3.2.4.
# Mass and stiffness are Wishart matrices of dispersion 0.1: the force rings, the displacement holds.
# The record is simulated. The pulse, the third gauge's place and the smoother are assumed.
version: 1
sample_rate_hz: 2400
structure:
  type: frame
  beam: {length: 4, elements: 32}
  sections:
    # The modulus is scaled so that the first frequency is the measured 42.8 Hz.
    h: {young_modulus: 62.16e9, density: 2700, area: 1.86e-3, inertia: 5.16e-6, height: 0.12}
  directions: [y, rz]
  supports: {5: y, 29: y}
  damping: {type: rayleigh, ratio: 0.01, frequencies_hz: [42.8, 154.5]}
  update: none
forces:
  - {name: hammer, at: {node: 13, direction: y}, prior: {type: markov}}
sensors:
  - {name: acc_17, type: acceleration, at: {node: 17, direction: y}}
  - {name: strain_13, type: strain, at: {element: 13, position: 0, fibre: -y}}
  - {name: strain_17, type: strain, at: {element: 17, position: 0, fibre: -y}}
  - {name: strain_21, type: strain, at: {element: 21, position: 0, fibre: -y}}
virtual_sensors:
  - {name: disp_11, type: displacement, at: {node: 11, direction: y}}
simulation:
  duration_s: 0.5
  loads:
    hammer: {type: impact, amplitude: 1000, start_s: 0.05, duration_s: 0.006}
  noise: 0.05
robustness:
  samples: 1000
  perturb: model
  mass: {type: wishart, dispersion: 0.1}
  stiffness: {type: wishart, dispersion: 0.1}
  limits: {hammer_peak_error: 0.1, disp_11_error: 0.1}
