# Further arguments of Lightning's Trainer, such as gradient_clip_val or devices, pass through.
max_epochs: 50
patience: 5
min_delta: 0.002
accelerator: auto  # auto, cpu or gpu
precision: auto  # auto, float32 or bfloat16; or Lightning's bf16-mixed or 16-mixed
workers: null  # null: one process a core, or one on a GPU or on several devices
