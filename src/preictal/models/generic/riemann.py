"""Covariances, their tangent space, and logistic regression (Barachant et al. 2012), fitted by pyRiemann."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from torch import Tensor, nn

from preictal.datasets.subject import Subject
from preictal.errors import require
from preictal.features.base import Signal
from preictal.features.covariances import BandCovariances, logarithm, logarithm_by_products
from preictal.features.welch import check_edges
from preictal.models.base import FoldData, Head, Model
from preictal.models.generic.inputs import from_extra
from preictal.models.network import NetworkHead

if TYPE_CHECKING:
    import onnx

_MOST_VALUES = 1 << 25


class TangentLinear(nn.Module):
    """The fitted pipeline as weights alone, from covariances `(batch, 1, bands, channels, channels)` to log odds."""

    whiten: Tensor
    weight: Tensor
    bias: Tensor
    identity: Tensor

    def __init__(self, bands: int, channels: int, shrinkage: float) -> None:
        super().__init__()
        self.channels, self.shrinkage = channels, shrinkage
        self.logarithm: Callable[[Tensor], Tensor] = logarithm
        for name, shape in (("whiten", (bands, channels, channels)), ("weight", (bands, channels, channels))):
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))
        self.register_buffer("bias", torch.zeros((), dtype=torch.float64))
        self.register_buffer("identity", torch.eye(channels, dtype=torch.float64), persistent=False)

    def shrunk(self, features: Tensor) -> Tensor:
        covariances = features[:, 0].double()
        variance = (covariances * self.identity).sum((-2, -1), keepdim=True) / self.channels
        return (1 - self.shrinkage) * covariances + self.shrinkage * variance * self.identity

    def forward(self, features: Tensor) -> Tensor:
        tangent = self.logarithm(self.whiten @ self.shrunk(features) @ self.whiten)
        return ((tangent * self.weight).sum((1, 2, 3)) + self.bias).float()


class TangentHead(NetworkHead):
    network: TangentLinear

    def to_onnx(self, example: Tensor) -> "onnx.ModelProto":
        twin = deepcopy(self.network)
        # Shrinkage bounds the condition of a window's matrix, and of the mean that whitens it, by channels / shrinkage.
        least = twin.shrinkage**2 / twin.channels**3
        twin.logarithm = partial(logarithm_by_products, identity=twin.identity, least=least)
        return NetworkHead(twin).to_onnx(example)


@dataclass(frozen=True, kw_only=True)
class Riemann(Model):
    """Each band's covariance, seen from the Riemannian mean of the training windows, in one linear model.

    Args:
        edges_hz: Neighbouring edges make a band. Bands above the Nyquist frequency are left out.
        segment_s: The length of Welch's segments.
        shrinkage: How far a covariance is drawn towards that of unrelated channels. A closed loop of derivations has
            no logarithm without it.
        c: The inverse strength of the L2 penalty.
        max_windows: The most training windows, drawn with the fold's seed and shared equally between the classes.
    """

    name: str = "riemann"
    window_s: float = 30.0
    edges_hz: tuple[float, ...] = (0.5, 4.0, 8.0, 13.0, 30.0, 45.0)
    segment_s: float = 1.0
    shrinkage: float = 0.01
    c: float = 1.0
    max_windows: int = 4000

    trains_network: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "edges_hz", check_edges(self.edges_hz))
        require(1e-4 <= self.shrinkage < 1, f"model.shrinkage is {self.shrinkage:g}. Set it from 0.0001 to below 1.")
        self._require_positive("c")
        self._require_at_least(4, "max_windows")

    def check_suits(self, subject: Subject) -> None:
        super().check_suits(subject)
        from_extra("pyriemann.tangentspace", "riemann")  # only fitting needs it

    def front_end(self, signal: Signal) -> BandCovariances:
        return BandCovariances(signal, self.edges_hz, self.segment_s)

    def fit(self, data: FoldData) -> Head:
        from pyriemann.geometry.base import invsqrtm
        from pyriemann.geometry.tangentspace import unupper
        from pyriemann.tangentspace import TangentSpace

        network = self._network(data.signal)
        train = data.train.sample(min(self.max_windows, max(32, _MOST_VALUES // network.weight.numel())), data.seed)
        bands = network.shrunk(train.features()).transpose(0, 1).numpy()
        spaces = [TangentSpace(metric="riemann") for _ in bands]
        rows = np.hstack([space.fit_transform(band) for space, band in zip(spaces, bands, strict=True)])
        linear = LogisticRegression(C=self.c, class_weight="balanced", max_iter=1000).fit(rows, train.label)
        network.whiten.copy_(torch.from_numpy(np.stack([invsqrtm(space.reference_) for space in spaces])))
        network.weight.copy_(torch.from_numpy(unupper(linear.coef_.reshape(len(bands), -1))))
        network.bias.fill_(linear.intercept_[0])
        return TangentHead(network)

    def load(self, folder: Path, signal: Signal) -> Head:
        return TangentHead.load(self._network(signal), folder)

    def _network(self, signal: Signal) -> TangentLinear:
        return TangentLinear(len(self.front_end(signal).bins), len(signal.channels), self.shrinkage)
