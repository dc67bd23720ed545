_target_: torch.optim.AdamW
lr: null  # null: the model's own
weight_decay: null  # null: the model's own, or else the optimiser's
