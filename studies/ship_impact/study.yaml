# Two ships hit a jetty, and four sensors tell where and how hard. The record is simulated, on piles
# that are 30% softer than modelled, and the true place lies between two candidates.
version: 1
sample_rate_hz: 100
structure:
  type: frame
  nodes: {west: [0, 0], first: [20, 0], second: [40, 0], east: [60, 0]}
  sections:
    deck: {width: 1, height: 4, young_modulus: 35e9, density: 2500, added_mass: 6000}
  elements:
    a: {nodes: [west, first], divisions: 5, group: deck}
    b: {nodes: [first, second], divisions: 5, group: deck}
    c: {nodes: [second, east], divisions: 5, group: deck}
  directions: [y, rz]
  springs:
    pile_1: {nodes: west, direction: y, stiffness: 2e8, group: piles}
    pile_2: {nodes: first, direction: y, stiffness: 2e8, group: piles}
    pile_3: {nodes: second, direction: y, stiffness: 2e8, group: piles}
    pile_4: {nodes: east, direction: y, stiffness: 2e8, group: piles}
  damping: 0.03
forces:
  - name: ship
    at:
      one_of: {nodes_of: deck, direction: y}
sensors:
  - {name: acc_west, type: acceleration, at: {node: west, direction: y}}
  - {name: acc_middle, type: acceleration, at: {node: b.2, direction: y}}
  - {name: acc_east, type: acceleration, at: {node: east, direction: y}}
  - {name: sway, type: displacement, at: {node: second, direction: y}}
virtual_sensors:
  - {name: pile_force, type: reaction, at: {node: first, direction: y}}
simulation:
  duration_s: 20
  locations:
    ship: {element: a, position: 0.63, direction: y}
  loads:
    ship:
      - {type: impact, amplitude: 2e6, start_s: 3, duration_s: 0.25}
      - {type: impact, amplitude: 1e6, start_s: 12, duration_s: 0.15}
  noise: 0.03
  changes: {structure.springs.*.stiffness: 1.4e8}
