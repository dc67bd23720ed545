defaults:
  - default

time_mask: 0.2
frequency_mask: 0.1
channel_dropout: 0.1
noise: 0.1
