_target_: preictal.models.bandpower.classical.BandPowerGb
name: bandpower_gb
window_s: 2.0
edges_hz: [0.5, 3.0, 8.0, 12.0, 38.0]
segment_s: 1.0
best_channels: null
max_windows: 8000
trees: 100
depth: 3
learning_rate: 0.1
