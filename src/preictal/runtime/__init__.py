"""The device's side: inputs/, windows, ONNX, alarms, alerts/. NumPy and ONNX Runtime only."""
