"""Any torch network or scikit-learn estimator as a model, and those of braindecode and pyRiemann."""
