"""A predictor from the wavelet entropy of the scalp's four zones."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from preictal.errors import require
from preictal.features.base import Signal
from preictal.features.wavelets import WaveletEntropy
from preictal.features.zones import ZONES, zone_channels, zone_weights
from preictal.files import write_csv
from preictal.models.base import FoldData, Head, Model
from preictal.models.network import WEIGHTS, NetworkHead, Standardise, load_weights
from preictal.protocol.labels import INTERICTAL, PREICTAL


class ZoneRange(nn.Module):
    """Wavelet entropies `(batch, 1, channels)` to logits: how far the most unusual zone lies beyond the limit."""

    weights: Tensor
    limit: Tensor

    def __init__(self, channels: tuple[str, ...]) -> None:
        super().__init__()
        self.register_buffer("weights", torch.from_numpy(zone_weights(channels)), persistent=False)
        self.standardise = Standardise(self.weights.shape[1])
        self.register_buffer("limit", torch.zeros(()))

    def zone_means(self, features: Tensor) -> Tensor:
        # No matrix product, which export would quantize: its rounding is as large as a zone's whole range.
        return (features[:, 0, :, None] * self.weights).sum(1)

    def departure(self, features: Tensor) -> Tensor:
        """The largest distance of a zone from its interictal mean, in interictal standard deviations."""
        return self.standardise(self.zone_means(features)).abs().amax(1)

    def forward(self, features: Tensor) -> Tensor:
        return self.departure(features) - self.limit


class ZonesHead(NetworkHead):
    """Reads only the channels that lie in a zone."""

    network: ZoneRange

    def __init__(self, signal: Signal) -> None:
        self.channels = tuple(sorted(index for each in zone_channels(signal.channels).values() for index in each))
        super().__init__(ZoneRange(signal.select(self.channels).channels))

    def explain(self, data: FoldData, folder: Path) -> None:
        standardise, limit = self.network.standardise, self.network.limit
        low, high = (((edge - standardise.shift) / standardise.scale).tolist() for edge in (-limit, limit))
        rows = [
            {"zone": zone, "name": ZONES[zone], "low_bits": low_bits, "high_bits": high_bits}
            for zone, low_bits, high_bits in zip(zone_channels(data.signal.channels), low, high, strict=True)
        ]
        write_csv(folder / "zone_ranges.csv", list(rows[0]), rows)


@dataclass(frozen=True, kw_only=True)
class WaveletZones(Model):
    """Positive when any zone's mean wavelet entropy leaves its interictal range, upwards or downwards.

    Args:
        levels: Detail levels of the wavelet decomposition.
        min_coverage: The range holds at least this share of the interictal training windows. Of such ranges, the one
            with the best balanced accuracy on the training windows is taken.
    """

    name: str = "wavelet_zones"
    window_s: float = 100.0
    levels: int = 5
    min_coverage: float = 0.95

    alarm: ClassVar[tuple[int, int]] = (3, 4)
    trains_network: ClassVar[bool] = False
    cheap: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.min_coverage <= 1, f"model.min_coverage is {self.min_coverage:g}. Set it above 0, up to 1.")

    def front_end(self, signal: Signal) -> WaveletEntropy:
        zone_channels(signal.channels)  # refuses signal without scalp positions, before any of it is read
        return WaveletEntropy(signal, self.levels)

    def fit(self, data: FoldData) -> Head:
        head = ZonesHead(data.signal)
        network, features = head.network, data.train.select(head.channels).features()
        interictal, preictal = (features[data.train.label == label] for label in (INTERICTAL, PREICTAL))
        network.standardise.fit([network.zone_means(interictal)])
        departures = (network.departure(each).numpy() for each in (interictal, preictal))
        network.limit.fill_(_best_limit(*departures, min_coverage=self.min_coverage))
        return head

    def load(self, folder: Path, signal: Signal) -> Head:
        head = ZonesHead(signal)
        load_weights(head.network, folder / WEIGHTS)
        return head


def _best_limit(interictal: np.ndarray, preictal: np.ndarray, *, min_coverage: float) -> float:
    """The limit lies midway between two training values, so that rounding moves neither across it."""
    values = np.unique(np.r_[interictal, preictal])
    limits = (values + np.r_[values[1:], values[-1] + 1]) / 2
    covered, missed = (np.searchsorted(np.sort(each), limits) / len(each) for each in (interictal, preictal))
    return float(limits[np.argmax(np.where(covered >= min_coverage, covered - missed, -np.inf))])
