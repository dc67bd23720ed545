"""Models on the distances to learned shapelets."""

from preictal.moved import forwarded

__getattr__ = forwarded(__name__)
