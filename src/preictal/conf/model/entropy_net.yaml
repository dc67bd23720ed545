_target_: preictal.models.entropy.net.EntropyNet
name: entropy_net
window_s: 10.0
step_uv: 0.3907  # the converter's step
bin_uv: 4.0  # where the learned bin widths start
levels: 5
hidden: 16
dropout: 0.1
learning_rate: 5.0e-3
weight_decay: 1.0e-4
batch_size: 512
