"""Where the modules of earlier releases are today.

Programs import them, and stored runs and users' YAML files name their classes by `_target_`. To move a released module,
add a line here.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "alarms": "rules.alarms",
    "channels": "rules.channels",
    "datasets.array_files": "formats.arrays",
    "datasets.channel_choice": "datasets.assemble.channel_choice",
    "datasets.chbmit_annotations": "datasets.chbmit.annotations",
    "datasets.edf_file": "formats.edf",
    "datasets.file_clock": "datasets.assemble.file_clock",
    "datasets.files": "datasets.assemble.recordings",
    "datasets.folders": "datasets.assemble.folders",
    "datasets.freiburg_blocks": "datasets.freiburg.blocks",
    "datasets.freiburg_onsets": "datasets.freiburg.onsets",
    "datasets.kaggle_clips": "datasets.kaggle.clips",
    "datasets.mne_file": "formats.mne_raw",
    "datasets.seizure_marks": "datasets.assemble.seizure_marks",
    "datasets.signal_file": "formats.signal_file",
    "datasets.subject_tables": "datasets.edf.subject_tables",
    "datasets.table_cells": "tables.cells",
    "datasets.table_files": "tables.files",
    "datasets.table_rows": "tables.rows",
    "datasets.tables": "tables.reader",
    "datasets.text_clips": "formats.text_clips",
    "datasets.transfer": "datasets.download.transfer",
    "features.shapelet_search": "features.shapelets.search",
    "models.bandpower": "models.bandpower.classical",
    "models.bandpower_net": "models.bandpower.net",
    "models.channel_importance": "models.bandpower.channel_importance",
    "models.entropy_knn": "models.entropy.knn",
    "models.entropy_net": "models.entropy.net",
    "models.pooled_convolution": "models.stft.pooled_convolution",
    "models.shapelet_classifiers": "models.shapelets.classifiers",
    "models.shapelet_head": "models.shapelets.head",
    "models.shapelet_pictures": "models.shapelets.pictures",
    "models.shapelets": "models.shapelets.learned",
    "models.spectral_linear": "models.baselines.spectral_linear",
    "models.stft_cnn": "models.stft.cnn",
    "models.time_of_day": "models.baselines.time_of_day",
    "models.wavelet_zones": "models.entropy.wavelet_zones",
    "quality": "rules.quality",
    "resampling": "rules.resampling",
    "runtime.adaptive": "rules.adaptive",
    "runtime.buzzer": "runtime.alerts.buzzer",
    "runtime.csv_header": "runtime.inputs.csv_header",
    "runtime.csv_rows": "runtime.inputs.csv_rows",
    "runtime.csv_text": "runtime.inputs.csv_text",
    "runtime.csv_times": "runtime.inputs.csv_times",
    "runtime.frames": "runtime.inputs.frames",
    "runtime.sources": "runtime.inputs.sources",
    "runtime.stream": "runtime.inputs.stream",
    "runtime.uart": "runtime.alerts.uart",
}


def current_target(target: str) -> str:
    """Today's name of a class, so that its runs of any release compare equal. Nothing is imported."""
    module, dot, name = target.rpartition(".")
    return _current(module) + dot + name


def forwarded(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that has taken a moved module's name."""
    return lambda name: getattr(importlib.import_module(_current(package)), name)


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
