"""Files to subjects: recordings on a clock, and seizures.

One module a dataset. If it needs more, it becomes a folder's `__init__`, so the `_target_` that runs store stays.
"""

# ruff: noqa: F401 (the imports below tell editors and type checkers what `__getattr__` gives)
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from preictal.datasets.base import Dataset, Skipped
    from preictal.datasets.bids import Bids
    from preictal.datasets.chbmit import ChbMit
    from preictal.datasets.clips import Clips
    from preictal.datasets.edf import EdfFolders
    from preictal.datasets.features import Features
    from preictal.datasets.freiburg import Freiburg
    from preictal.datasets.kaggle import Kaggle
    from preictal.datasets.raw import subject_from_raw
    from preictal.datasets.siena import Siena
    from preictal.datasets.subject import Recording, Seizure, Source, Subject
    from preictal.datasets.swec import Swec
    from preictal.datasets.synthetic import Synthetic

# Imported on first use, so that code which needs only `Subject` does not pay for every reader.
_MODULES = {
    "base": ("Dataset", "Skipped"),
    "bids": ("Bids",),
    "chbmit": ("ChbMit",),
    "clips": ("Clips",),
    "edf": ("EdfFolders",),
    "features": ("Features",),
    "freiburg": ("Freiburg",),
    "kaggle": ("Kaggle",),
    "raw": ("subject_from_raw",),
    "siena": ("Siena",),
    "subject": ("Recording", "Seizure", "Source", "Subject"),
    "swec": ("Swec",),
    "synthetic": ("Synthetic",),
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
