_target_: torch.optim.SGD
lr: null  # null: the model's own
weight_decay: null  # null: the model's own, or else the optimiser's
momentum: 0.9
