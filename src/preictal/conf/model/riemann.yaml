# Needs the extra riemann.
_target_: preictal.models.generic.riemann.Riemann
name: riemann
window_s: 30.0
edges_hz: [0.5, 4.0, 8.0, 13.0, 30.0, 45.0]
segment_s: 1.0
shrinkage: 0.01
c: 1.0
max_windows: 4000
