_target_: null  # a constant learning rate
