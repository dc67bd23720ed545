{}  # early stopping has its own settings
