"""Models on Shannon and wavelet entropy."""
