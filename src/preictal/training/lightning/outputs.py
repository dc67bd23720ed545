"""What a real fold writes while it trains."""

import csv
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pytorch_lightning.loggers import TensorBoardLogger

from preictal.training.lightning.module import CURVE_COLUMNS

#: In a subject's folder: a table for each fold, which grows by a row as each epoch ends.
CURVES = "curves"


@dataclass(frozen=True)
class Outputs:
    """Where a fit is seen. Shams and the model for export have none.

    Args:
        subject: The subject's folder in the run.
        fold: The name of the fold's folder.
        files: The folder for Lightning's own files, such as checkpoints.
        trial: Its number in the fold's search.
    """

    subject: Path
    fold: str
    files: Path
    tensorboard: bool = False
    trial: int | None = None

    def append(self, stage: str, row: Mapping[str, Any]) -> None:
        path = self.subject / CURVES / f"{self.fold}.csv"
        path.parent.mkdir(exist_ok=True)
        with path.open("a", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, (*CURVE_COLUMNS, "stage", "trial"), lineterminator="\n")
            if not file.tell():
                writer.writeheader()
            writer.writerow({**row, "stage": stage, "trial": self.trial})

    def folder(self, stage: str) -> Path:
        return self._within(self.files, stage)

    def loggers(self, stage: str) -> list[Any]:
        folder = self._within(self.subject / "tensorboard" / self.fold, stage)
        return [_PromptTensorBoard(folder, "", "", default_hp_metric=False)] if self.tensorboard else []

    def _within(self, folder: Path, stage: str) -> Path:
        return folder / ("" if self.trial is None else f"trial{self.trial}") / stage


def clear_unfinished(subject: Path) -> None:
    """Remove the curves of the folds that a broken run left unfinished, and that now start again."""
    for path in [*subject.glob(f"{CURVES}/fold*.csv"), *subject.glob("tensorboard/fold*")]:
        if not (subject / path.stem).is_dir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()


class _PromptTensorBoard(TensorBoardLogger):
    """TensorBoard's writer would hold values back for two minutes."""

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        super().log_metrics(metrics, step)
        self.experiment.flush()
