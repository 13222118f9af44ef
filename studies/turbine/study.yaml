# A wind turbine's tower over many simulated ten-minute records. Make them first with
# `python simulate_records.py`: a gauge fails in record 9, record 12 is broken, and the foundation
# softens from record 17 on. The tower is close to that of the NREL 5 MW reference turbine.
version: 1
structure:
  type: tower
  height: [0, 21.9, 43.8, 65.7, 87.6]
  mass_per_length: [5590, 4720, 3920, 3190, 2540]
  bending_stiffness: [614e9, 434e9, 291e9, 190e9, 116e9]
  diameter: [6, 5.47, 4.94, 4.4, 3.87]
  supports: {1: pinned}
  springs:
    foundation: {nodes: 1, direction: rz, stiffness: 2e11}
  masses:
    5: {mass: 350e3, inertia: 24e6, offset: [-0.4, 2]}
  damping: 0.02
forces:
  - name: thrust
    at: {node: 5, direction: x}
    harmonics: {speed: rotor_speed, orders: [3]}
sensors:
  - {name: acc_top, type: acceleration, at: {node: 5, direction: x}}
  - {name: acc_75, type: acceleration, at: {node: 4, direction: x}}
  - {name: acc_50, type: acceleration, at: {node: 3, direction: x}}
  - {name: tilt_top, type: tilt, at: {node: 5}}
  - {name: gauge_25, type: strain, at: {element: 2, position: 0, fibre: y}}
  - {name: gauge_50, type: strain, at: {element: 3, position: 0, fibre: y}}
virtual_sensors:
  - {name: base_moment, type: moment, at: {element: 1, position: 0}}
  - {name: base_stress, type: stress, at: {element: 1, position: 0, fibre: y}}
data:
  files: records/*.csv
  columns:
    rotor_speed: {unit: rpm}
equivalent_loads: {channels: base_moment, slopes: [3, 4, 5]}
fatigue: {channels: base_stress, detail_category: 71, stress_factor: 1.3, draws: 40}
