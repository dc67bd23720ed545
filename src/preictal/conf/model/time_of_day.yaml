_target_: preictal.models.baselines.time_of_day.TimeOfDay
name: time_of_day
window_s: 30.0
bandwidth_h: 1.5
