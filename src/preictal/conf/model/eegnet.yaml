# Needs the extra braindecode.
_target_: preictal.models.generic.eegnet.Braindecode
name: eegnet
window_s: 30.0
network: EEGNet  # or another of braindecode's, such as ShallowFBCSPNet
arguments: {}  # of that class, as +model.arguments.NAME=...
features: auto  # raw
standardise: true
max_windows: 20000
learning_rate: 0.001
weight_decay: 0.0
batch_size: 32
