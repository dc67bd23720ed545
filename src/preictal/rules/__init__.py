"""What training and the device must do alike: alarms, channels, signal quality, resampling, adaptation. NumPy only."""
