"""Cross-validation through Lightning, and the models that it leaves."""

from preictal.training.confirmation import confirm
from preictal.training.settings import Control, Search, Submission, Trainer
from preictal.training.study import train
from preictal.training.trained import TrainedModel, load_model

__all__ = ["Control", "Search", "Submission", "TrainedModel", "Trainer", "confirm", "load_model", "train"]
