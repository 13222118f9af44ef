# Damage in a substructure whose base moves with the rest of a chain (Pasparakis, chapter 5).
# The truth is eleven masses with a simulated load on the first; the model is the other ten, on a
# base of unknown acceleration. Load, area and dashpots (modal damping cannot be cut) are assumed.
version: 1
sample_rate_hz: 100
structure:
  {type: chain, count: 10, mass: 0.35, stiffness: 650, damper: 2, area: 5e-8, update: none}
forces:
  - {name: base, at: {base: x}}
sensors:
  - {name: acc_1, type: acceleration, at: {node: 1}}
  - {name: acc_2, type: acceleration, at: {node: 2}}
virtual_sensors:
  - {name: spring_1, type: stress, at: {element: 1}}
  - {name: spring_2, type: stress, at: {element: 2}}
  - {name: spring_3, type: stress, at: {element: 3}}
  - {name: spring_4, type: stress, at: {element: 4}}
  - {name: spring_5, type: stress, at: {element: 5}}
  - {name: spring_6, type: stress, at: {element: 6}}
  - {name: spring_7, type: stress, at: {element: 7}}
  - {name: spring_8, type: stress, at: {element: 8}}
  - {name: spring_9, type: stress, at: {element: 9}}
  - {name: spring_10, type: stress, at: {element: 10}}
simulation:
  duration_s: 25
  noise: 0.01
  changes: {structure.count: 11}
  loads:
    shaker: {type: random, std: 1, band_hz: [0, 15]}
  interface:
    base: {type: acceleration, at: {node: 1}}
  locations:  # the whole chain counts one further
    shaker: {node: 1}
    acc_1: {node: 2}
    acc_2: {node: 3}
    spring_1: {element: 2}
    spring_2: {element: 3}
    spring_3: {element: 4}
    spring_4: {element: 5}
    spring_5: {element: 6}
    spring_6: {element: 7}
    spring_7: {element: 8}
    spring_8: {element: 9}
    spring_9: {element: 10}
    spring_10: {element: 11}
fatigue: {detail_category: 36, ultimate_strength: 100e6}
