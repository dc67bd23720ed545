_target_: preictal.models.bandpower.net.BandPowerNet
name: bandpower_net
window_s: 2.0
edges_hz: [0.5, 3.0, 8.0, 12.0, 38.0]
segment_s: 1.0
max_hz: 48.0
softness_hz: 0.25
hidden: 32
dropout: 0.2
learning_rate: 0.003
batch_size: 256
max_windows: 8000
