# @package _global_
model:
  _target_: preictal.models.entropy.knn.EntropyKnn
  name: entropy_knn
  window_s: 10.0  # one epoch
  step_uv: 0.3907  # the converter's step
  epochs: 60
  decide_every_s: 60.0
  max_gap_s: 60.0
  neighbours: 3
  ratio: 0.99
  adapt: true  # false keeps the first baselines
  replaced: 45
  report_within_s: 14400.0

labels:
  sph_s: 0.0
  sop_s: 3600.0
  postictal_s: 1200.0
