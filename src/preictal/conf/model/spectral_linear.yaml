_target_: preictal.models.baselines.spectral_linear.SpectralLinear
name: spectral_linear
window_s: 30.0
edges_hz: [0.5, 4.0, 8.0, 12.0, 20.0, 30.0, 45.0, 70.0, 95.0, 180.0]
segment_s: 1.0
c: 0.1
max_windows: 20000
