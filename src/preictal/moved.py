"""Where the modules of earlier releases are today.

Programs import them, and stored runs and users' YAML files name their classes by `_target_`. A module that `conf/` or
the docs have named gets a line here when it moves. Internal ones get none.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "alarms": "rules.alarms",
    "channels": "rules.channels",
    "models.bandpower": "models.bandpower.classical",
    "models.bandpower_net": "models.bandpower.net",
    "models.entropy_knn": "models.entropy.knn",
    "models.entropy_net": "models.entropy.net",
    "models.shapelets": "models.shapelets.learned",
    "models.spectral_linear": "models.baselines.spectral_linear",
    "models.stft_cnn": "models.stft.cnn",
    "models.time_of_day": "models.baselines.time_of_day",
    "models.wavelet_zones": "models.entropy.wavelet_zones",
    "quality": "rules.quality",
    "resampling": "rules.resampling",
}


def current_target(target: str) -> str:
    """Today's name of a class, so that its runs of any release compare equal. Nothing is imported."""
    module, dot, name = target.rpartition(".")
    return _current(module) + dot + name


def forwarded(package: str) -> Callable[[str], object]:
    """The `__getattr__` of a package that has taken a moved module's name."""

    def attribute(name: str) -> object:
        module = importlib.import_module(_current(package))
        return [each for each in vars(module) if each[0] != "_"] if name == "__all__" else getattr(module, name)

    return attribute


class OldPaths:
    """An import hook that gives the very same module under its old path. It is asked only where no file is found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _current(name) != name else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_current(module.__name__))


def _current(module: str) -> str:
    package, _, within = module.partition(".")
    return f"preictal.{MOVED[within]}" if package == "preictal" and within in MOVED else module
