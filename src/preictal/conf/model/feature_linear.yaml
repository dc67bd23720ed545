_target_: preictal.models.tabular.linear.FeatureLinear
name: feature_linear
window_s: 30.0  # or one row, where the step is longer
max_windows: 20000
shrinkage: 0.1
