# A study of version 1 whose tuning leaves draws and an envelope, and beside it the result that
# tuneforce 0.1.0 wrote for it (less its report). The record is simulated. Do not regenerate.
version: 1
seed: 1
sample_rate_hz: 100
structure:
  {type: chain, mass: [1, 1], stiffness: 1000, damping: {type: modal, ratio: 0.03}}
forces:
  - {name: hit, at: {dof: 2}, prior: transient}
sensors:
  - {name: acc, type: acceleration, at: {dof: 2}}
  - {name: disp, type: displacement, at: {dof: 1}}
virtual_sensors:
  - {name: tip, type: displacement, at: {dof: 2}}
simulation:
  duration_s: 1.28
  noise: 0.02
  changes: {structure.stiffness: 960}
  loads:
    hit: {type: impact, amplitude: 100, start_s: 0.2, duration_s: 0.08}
