scores: null  # a table of time_s, probability and, optionally, subject
seizures: null  # a table of onset_s, end_s and, optionally, subject
submission: null  # in place of those two: a table of clip, preictal
key: null  # and the same with the true labels
out: null  # null: a new folder under runs/
step_s: null  # time between windows; null infers it for each subject
synthetic: false  # true marks every figure as coming from made-up data

alarm:
  k: 8
  n: 10
  threshold: 0.5

labels:
  sph_s: 300
  sop_s: 1800
  lead_gap_s: 1800
  postictal_s: 300
  interictal_before_s: 14400
  interictal_after_s: 14400
  min_preictal_s: 600
