"""The prediction methods, behind one interface: what all share, and one folder a family."""

from preictal.models.base import FoldData, Head, Model
from preictal.models.named import model_named
from preictal.models.network import NetworkHead, Standardise

__all__ = ["FoldData", "Head", "Model", "NetworkHead", "Standardise", "model_named"]
