"""What someone else's network or estimator is given: a front end's features, in one layout and scale."""

import importlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from preictal.errors import PreictalError, require
from preictal.features.base import FrontEnd, Signal
from preictal.features.correlation import PowerAndCorrelation
from preictal.features.entropy import ShannonEntropy
from preictal.features.samples import Samples
from preictal.features.stft import LogSpectrogram
from preictal.features.wavelets import WaveletEntropy
from preictal.features.welch import LogBandPower
from preictal.models.base import FoldData, Model
from preictal.models.network import Standardise
from preictal.models.tabular.base import Rows, Scale, few_windows, filled, mean_and_spread
from preictal.targets import called, construct

_EDGES_HZ = (0.5, 4.0, 8.0, 12.0, 20.0, 30.0, 45.0, 70.0, 95.0, 180.0)
FRONT_ENDS: dict[str, Callable[[Signal], FrontEnd]] = {
    "raw": lambda signal: Samples(),
    "stft": LogSpectrogram,
    "bandpower": lambda signal: LogBandPower(signal, _EDGES_HZ),
    "spectral": lambda signal: PowerAndCorrelation(signal, _EDGES_HZ),
    "entropy": ShannonEntropy,
    "wavelets": WaveletEntropy,
}
_SCALING_WINDOWS, _SCALING_VALUES = 4096, 1 << 24
_MOST_GAIN = 100.0


class Inputs(nn.Module):
    """A front end's features with their axes reversed, `(batch, channels, ..., time)`, and standardised.

    Args:
        summary: Of a table's rows, give each column's mean and then each one's spread.
    """

    def __init__(self, signal: Signal, front_end: FrontEnd, standardise: bool, summary: bool = False) -> None:
        super().__init__()
        self.tabular, self.summary = signal.tabular, summary
        self.centred = standardise and isinstance(front_end, Samples)
        self.limited = isinstance(front_end, PowerAndCorrelation)
        noise = torch.randn(2, len(signal.channels), signal.window, generator=torch.Generator().manual_seed(0))
        with torch.no_grad():
            #: The features of two windows of noise.
            self.example = front_end.eval()(30 * noise)
        shape = self._unscaled(self.example).shape[2:]
        self.scale = nn.Identity() if not standardise else Scale(*shape) if self.tabular else Standardise(*shape)

    def fit(self, data: FoldData) -> None:
        """Take the statistics of training windows."""
        windows = few_windows(data.train, _SCALING_WINDOWS, _SCALING_VALUES, data.seed)
        if isinstance(self.scale, Scale):
            self.scale.fit(self._unscaled(windows.features()))
        elif isinstance(self.scale, Standardise):
            self.scale.fit(map(self._unscaled, windows.batches()))
            if self.limited:  # the zero eigenvalue of a closed loop of derivations is only rounding error
                lowered = (_MOST_GAIN / self.scale.scale).clamp(max=1)
                self.scale.scale *= lowered
                self.scale.shift *= lowered

    def forward(self, features: Tensor) -> Tensor:
        scaled = self.scale(self._unscaled(features))
        return scaled.permute(0, *range(scaled.dim() - 1, 0, -1)).contiguous()

    def _unscaled(self, features: Tensor) -> Tensor:
        if self.tabular:
            return mean_and_spread(features).unsqueeze(1) if self.summary else filled(features)
        return features - features.mean(1, keepdim=True) if self.centred else features  # an electrode's offset


@dataclass(frozen=True, kw_only=True)
class OnAnyFeatures(Model):
    """A model whose front end is a setting.

    Args:
        features: A name in `FRONT_ENDS`, or the recipe of a `FrontEnd`. "auto" leaves it to the model and the data.
        standardise: Scale each feature by the training windows' statistics.
        max_windows: The most training windows, drawn with the fold's seed and shared equally between the classes.
    """

    window_s: float = 30.0
    features: Any = "auto"
    standardise: bool = True
    max_windows: int = 20_000

    reads: ClassVar[tuple[Literal["signal", "tables"], ...]] = ("signal", "tables")
    #: What "auto" means for signal.
    usual_features: ClassVar[str] = "raw"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_at_least(4, "max_windows")
        if not isinstance(self.features, str):
            object.__setattr__(self, "features", called(self.features, "model.features"))
        elif self.features not in ("auto", *FRONT_ENDS):
            raise PreictalError(f"There is no model.features={self.features}. Choose from {', '.join(FRONT_ENDS)}.")

    def front_end(self, signal: Signal) -> FrontEnd:
        if signal.tabular:
            require(self.features in ("auto", "raw"), "Feature tables have no front end. Leave model.features out.")
            return Rows()
        if isinstance(self.features, str):
            return FRONT_ENDS[self.usual_features if self.features == "auto" else self.features](signal)
        made = construct(self.features, "model.features", {"signal": signal})
        require(isinstance(made, FrontEnd), f"model.features makes a {type(made).__name__}. Name a FrontEnd.")
        return made


def from_extra(module: str, extra: str) -> ModuleType:
    """Import what only one of the package's extras installs."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of its own use of other libraries
            return importlib.import_module(module)
    except ImportError as error:
        raise PreictalError(
            f"This model needs the extra {extra} ({error}). In preictal's folder, run: pip install '.[{extra}]'"
        ) from error
