swa:
  _target_: pytorch_lightning.callbacks.StochasticWeightAveraging
  swa_lrs: 0.001
  swa_epoch_start: 0.75  # a share of trainer.max_epochs, which early stopping may not let a fit reach
