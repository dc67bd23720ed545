_target_: preictal.models.bandpower.classical.BandPowerRf
name: bandpower_rf
window_s: 2.0
edges_hz: [0.5, 3.0, 8.0, 12.0, 38.0]
segment_s: 1.0
best_channels: 7
max_windows: 8000
trees: 100
leaf_windows: 10
tree_share: 0.5
