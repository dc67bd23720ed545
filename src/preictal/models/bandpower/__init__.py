"""Models on the power in a few frequency bands."""

from preictal.moved import forwarded

__getattr__ = forwarded(__name__)
