"""Sending a run's results to Weights & Biases, and its curves to TensorBoard."""

from preictal.tracking.settings import Logger
from preictal.tracking.tracker import Tracker

__all__ = ["Logger", "Tracker"]
