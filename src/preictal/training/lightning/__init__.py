"""Training a network through Lightning: one DataModule and one LightningModule for every model."""

from preictal.training.lightning.data import WindowDataModule
from preictal.training.lightning.devices import device_count, uses_gpu
from preictal.training.lightning.fitter import NetworkFitter
from preictal.training.lightning.module import Classifier
from preictal.training.lightning.outputs import Outputs

__all__ = ["Classifier", "NetworkFitter", "Outputs", "WindowDataModule", "device_count", "uses_gpu"]
