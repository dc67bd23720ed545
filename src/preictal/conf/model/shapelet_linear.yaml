_target_: preictal.models.shapelets.learned.ShapeletLinear
name: shapelet_linear
window_s: 10.0
stop_hz: [50.0, 60.0]
smoothing: lowpass
lowpass_hz: 40.0
channels: 10
shapelets: 100
lengths_s: [0.125]
train_windows: 4096
shapelet_windows: 1024
validation_windows: 512
shapelet_steps: 96
shapelet_learning_rate: 0.05
batch_size: 32
steps: 1280
fine_tune_steps: 0
learning_rate: 0.001
