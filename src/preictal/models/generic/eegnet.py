"""EEGNet (Lawhern et al. 2018), and braindecode's other networks by name."""

import difflib
from dataclasses import dataclass, field
from typing import Any

from torch import nn

from preictal.errors import require
from preictal.features.base import Signal
from preictal.models.generic.inputs import from_extra
from preictal.models.generic.network import Adapted, AnyNetwork
from preictal.targets import recipe_of

_LEAST_MOMENTUM = 0.1  # torch's own default


@dataclass(frozen=True, kw_only=True)
class Braindecode(AnyNetwork):
    """One of braindecode's networks, with its defaults. Only its own list can be named, so a run needs no trust.

    Args:
        name: Left as it is, it follows `network`.
        arguments: Further ones for the network's class.
    """

    name: str = "eegnet"
    network: str = "EEGNet"
    arguments: dict[str, Any] = field(default_factory=dict)

    reads = ("signal",)

    def __post_init__(self) -> None:
        super().__post_init__()
        known = {name.lower(): name for name in from_extra("braindecode.models.util", "braindecode").models_dict}
        close = difflib.get_close_matches(self.network.lower(), known, 1)
        hint = f"Did you mean {known[close[0]]}?" if close else f"Choose from {', '.join(known.values())}."
        require(self.network.lower() in known, f"model.network: braindecode has no {self.network}. {hint}")
        object.__setattr__(self, "network", known[self.network.lower()])
        object.__setattr__(self, "arguments", recipe_of(self.arguments, "model.arguments"))
        if self.name == "eegnet":
            object.__setattr__(self, "name", self.network.lower())

    def recipe(self) -> dict[str, Any]:
        return self.arguments | {"_target_": f"braindecode.models.{self.network}"}

    def _network(self, signal: Signal) -> Adapted:
        network = super()._network(signal)
        # Some keep Keras's momentum of 0.01. An epoch here has a few dozen steps, so the statistics that validation
        # uses would lag far behind the weights, and early stopping would keep an untrained network.
        if not any("momentum" in name for name in self.arguments):
            for layer in network.modules():
                if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d | nn.BatchNorm3d) and layer.momentum is not None:
                    layer.momentum = max(layer.momentum, _LEAST_MOMENTUM)
        return network
