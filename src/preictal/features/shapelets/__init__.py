"""Learnable shapelets (Grabocka et al. 2014), with a set of their own for each channel."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from preictal.features.shapelets.search import best_matches

_SEGMENTS_PER_CENTRE = 15
_KMEANS_ITERATIONS = 8


class ShapeletLayer(nn.Module):
    """`(batch, channels, samples)` to distances `(batch, channels, len(lengths) * count)`.

    A distance is the least mean squared difference between a shapelet and a segment of its channel. Only the best
    segment has a gradient, so it is found without one, and that one distance is then computed again.

    Args:
        lengths: In samples. Distances come in this order, `count` for each.
    """

    scale: Tensor

    def __init__(self, channels: int, lengths: Sequence[int] = (32,), count: int = 100) -> None:
        super().__init__()
        if min(channels, count, min(lengths, default=0)) < 1:
            raise ValueError("channels, count and each of the lengths must be at least 1")
        self.channels, self.lengths, self.count = channels, tuple(lengths), count
        # Weights are in units of their channel's spread, so that one learning rate suits any amplitude.
        self.weights = nn.ParameterList(torch.randn(channels, count, length) for length in lengths)
        self.register_buffer("scale", torch.ones(channels, 1, 1))

    @property
    def shapelets(self) -> list[Tensor]:
        """For each length, `(channels, count, length)` in the signal's unit."""
        return [weights * self.scale for weights in self.weights]

    @torch.no_grad()
    def set_shapelets(self, shapelets: Sequence[Tensor]) -> None:
        """The reverse of `shapelets`."""
        for weights, values in zip(self.weights, shapelets, strict=True):
            weights.copy_(values / self.scale)

    @torch.no_grad()
    def start_from_kmeans(self, signal: Tensor, seed: int = 0) -> None:
        """Set the shapelets to k-means centres of segments drawn at random from `(windows, channels, samples)`."""
        self._check(signal)
        rng, draws = np.random.default_rng(seed), _SEGMENTS_PER_CENTRE * self.count
        spread = signal.std(2, correction=0).median(0).values
        self.scale.copy_(torch.where(spread > 0, spread, 1.0)[:, None, None])
        centres = []
        for length in self.lengths:
            windows, starts = rng.integers((len(signal), signal.shape[2] - length + 1), size=(draws, 2)).T
            segments = signal.unfold(2, length, 1)[windows, :, starts].transpose(0, 1).cpu().numpy()
            found = np.stack([_centres(each, self.count, int(rng.integers(2**31))) for each in segments])
            centres.append(torch.from_numpy(found).to(self.scale))
        self.set_shapelets(centres)

    def forward(self, signal: Tensor) -> Tensor:
        return torch.cat([distances for distances, _ in self._matches(signal)], 2)

    @torch.no_grad()
    def locate(self, signal: Tensor) -> Tensor:
        """The first sample of each best match, in the shape of the distances."""
        return torch.cat([starts for _, starts in self._matches(signal)], 2)

    def _matches(self, signal: Tensor) -> list[tuple[Tensor, Tensor]]:
        self._check(signal)
        return [_match(signal, shapelets) for shapelets in self.shapelets]

    def _check(self, signal: Tensor) -> None:
        if signal.ndim != 3 or signal.shape[1] != self.channels or signal.shape[2] < max(self.lengths):
            raise ValueError(f"expected (batch, {self.channels}, {max(self.lengths)} or more), got {[*signal.shape]}")


def _match(signal: Tensor, shapelets: Tensor) -> tuple[Tensor, Tensor]:
    recorded = torch.jit.is_tracing() or torch.compiler.is_compiling()
    if recorded or not signal.is_cpu or signal.dtype not in (torch.float32, torch.float64):
        starts = _starts_by_convolution(signal.detach(), shapelets.detach())
        return _distances_at(signal, shapelets, starts), starts
    distances, starts = map(torch.from_numpy, best_matches(signal.detach().numpy(), shapelets.detach().numpy()))
    if torch.is_grad_enabled() and (signal.requires_grad or shapelets.requires_grad):
        distances = _distances_at(signal, shapelets, starts).where(~distances.isnan(), torch.nan)
    return distances, starts


def _distances_at(signal: Tensor, shapelets: Tensor, starts: Tensor) -> Tensor:
    channels, count, length = shapelets.shape
    samples = starts[..., None] + torch.arange(length, device=starts.device)
    difference = signal.gather(2, samples.flatten(2)).reshape(-1, channels, count, length) - shapelets
    return (difference * difference).mean(3)


def _starts_by_convolution(signal: Tensor, shapelets: Tensor) -> Tensor:
    """The search in operators that ONNX and accelerators have: |x - s|² = |x|² - 2 x·s + |s|²."""
    starts = []
    # One channel at a time keeps the table of all positions small.
    for channel, own in enumerate(shapelets.unbind()):
        level = own.mean()  # taken off both sides, so that an offset does not swamp the squares
        row, own = signal[:, channel : channel + 1] - level, own[:, None] - level
        energy = torch.conv1d(row * row, torch.ones_like(own[:1]))
        starts.append((torch.conv1d(row, -2 * own) + energy).argmin(2))
    return torch.stack(starts, 1)


def kmeans_class() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "h5py not installed")  # only for tslearn's own files
        from tslearn.clustering import TimeSeriesKMeans
    return TimeSeriesKMeans


def _centres(segments: np.ndarray, count: int, seed: int) -> np.ndarray:
    distinct = np.unique(segments, axis=0)
    if len(distinct) > count:
        kmeans = kmeans_class()(count, max_iter=_KMEANS_ITERATIONS, random_state=seed).fit(segments[..., None])
        if kmeans.cluster_centers_ is not None:  # None where every attempt left a cluster empty
            return kmeans.cluster_centers_[..., 0]
    return distinct[np.linspace(0, len(distinct) - 1, count).round().astype(int)]
