"""What the models of feature tables share. A window is `(rows, columns)`, and NaN is a missing cell."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from preictal.errors import PreictalError
from preictal.features.base import FrontEnd, Signal
from preictal.features.windows import Windows
from preictal.files import write_csv
from preictal.models.base import SIGNAL_MODELS, FoldData, Head, Model
from preictal.models.network import NetworkHead
from preictal.scoring.windows import log_odds

_LIMIT = 6.0  # standard deviations: no single artefact may outweigh all other columns
_CHUNK_VALUES = 1 << 15
_PROBES, _PROBE_VALUES = 256, 1 << 17  # importance takes a prediction for each column, so wide windows get fewer


class Rows(FrontEnd):
    """The table's rows as they are, `(batch, rows, columns)`. So all models and folds share one cache."""

    def __init__(self) -> None:
        super().__init__(1, 1, {})

    def forward(self, signal: Tensor) -> Tensor:
        return signal.transpose(1, 2)

    def for_export(self) -> nn.Module:
        raise PreictalError(
            "A model of feature tables has no front end from raw EEG and cannot be exported, so for a device train "
            f"{SIGNAL_MODELS}."
        )


def mean_and_spread(rows: Tensor) -> Tensor:
    """Each column's mean over the cells that it has, then each one's standard deviation: `(batch, 2 * columns)`."""
    found = np.empty((len(rows), 2, rows.shape[2]), np.float32)
    # In NumPy and a few windows at a time: torch's large scratch blocks are not reused, and the heap grows with them.
    size = max(1, _CHUNK_VALUES // max(1, rows[:1].numel()))
    for first in range(0, len(rows), size):
        part = rows[first : first + size].numpy().astype(float)
        present = ~np.isnan(part)
        count = present.sum(axis=1)
        with np.errstate(invalid="ignore"):
            mean = np.where(present, part, 0).sum(axis=1) / count
            spread = np.sqrt((np.where(present, part - mean[:, None], 0) ** 2).sum(axis=1) / count)
        found[first : first + size] = np.stack([mean, spread], axis=1)
    return torch.from_numpy(found).flatten(1)


def filled(rows: Tensor) -> Tensor:
    """Windows in which a missing cell has its column's mean over that window."""
    return torch.where(rows.isnan(), rows.nanmean(1, keepdim=True), rows) if rows.sum().isnan() else rows


class Scale(nn.Module):
    """Standardises the last axis, whatever its units. What is constant in training gives 0 for good."""

    centre: Tensor
    gain: Tensor

    def __init__(self, count: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(count))
        self.register_buffer("gain", torch.ones(count))

    def fit(self, values: Tensor) -> Tensor:
        """Take the statistics of training values, and return those values scaled."""
        flat = values.flatten(0, -2).numpy()
        self.centre.copy_(torch.from_numpy(flat.mean(0, np.float64)))
        deviation = torch.from_numpy(flat.std(0, np.float64))
        self.gain.copy_(torch.where(torch.from_numpy(np.ptp(flat, axis=0) > 0), 1 / deviation, 0.0))
        return self(values)

    def forward(self, values: Tensor) -> Tensor:
        return ((values - self.centre) * self.gain).clamp(-_LIMIT, _LIMIT)


def few_windows(windows: Windows, most: int, values: int, seed: int) -> Windows:
    """At most `most` windows, of both classes, and not many more than hold that number of values."""
    each = windows.store.frames * len(windows.store.signal.channels)
    return windows.sample(min(most, max(32, values // each)), seed)


class TableHead(Head):
    """A head that says which columns it relies on."""

    def explain(self, data: FoldData, folder: Path) -> None:
        """Shuffle each column among training windows, and see how far that moves the log odds."""
        probes = few_windows(data.train, _PROBES, _PROBE_VALUES, data.seed)
        rows, order = probes.features(), np.random.default_rng(data.seed).permutation(len(probes))
        before, moved = log_odds(self.predict(rows)), []
        for column in range(rows.shape[2]):
            own = rows[..., column].clone()
            rows[..., column] = own[order]
            moved.append(np.abs(log_odds(self.predict(rows)) - before).mean())
            rows[..., column] = own
        share = np.array(moved) / (sum(moved) or 1.0)
        table = [
            {"column": data.signal.channels[column], "importance": round(float(share[column]), 6)}
            for column in np.argsort(-share, kind="stable")
        ]
        write_csv(folder / "column_importance.csv", ("column", "importance"), table)


class TableNetworkHead(TableHead, NetworkHead):
    """A torch module from windows to log odds."""


@dataclass(frozen=True, kw_only=True)
class TableModel(Model):
    """A model of feature tables.

    Args:
        window_s: A window is the rows of this time, or one row where the step is longer.
        max_windows: The most training windows, drawn with the fold's seed and shared equally between the classes.
    """

    window_s: float = 30.0
    max_windows: int = 20_000

    reads = ("tables",)
    trains_network: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_at_least(4, "max_windows")

    def front_end(self, signal: Signal) -> Rows:
        return Rows()

    def _summaries(self, data: FoldData) -> tuple[Tensor, np.ndarray]:
        """The `mean_and_spread` of training windows, and their labels."""
        train = data.train.sample(self.max_windows, data.seed)
        return train.transformed(mean_and_spread).features(), train.label
