_target_: preictal.models.tabular.forest.FeatureForest
name: feature_forest
window_s: 30.0  # or one row, where the step is longer
max_windows: 8000
trees: 100
leaf_windows: 10
