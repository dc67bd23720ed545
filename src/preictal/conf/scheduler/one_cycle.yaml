_target_: torch.optim.lr_scheduler.OneCycleLR
interval: step
max_lr: null  # null: the optimiser's learning rate
total_steps: null  # null: the whole fit
