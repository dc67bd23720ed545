_target_: preictal.models.bandpower.classical.BandPowerCart
name: bandpower_cart
window_s: 2.0
edges_hz: [0.5, 3.0, 8.0, 12.0, 38.0]
segment_s: 1.0
best_channels: null
max_windows: 8000
leaf_windows: 10
