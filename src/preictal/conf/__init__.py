"""Hydra's groups of settings, and the defaults of each command."""

from importlib.resources import files
from typing import Any

import yaml


def packaged(name: str) -> dict[str, Any]:
    """The values in one of these files, such as "model/stft_cnn", for code that would otherwise repeat them."""
    return yaml.safe_load((files(__name__) / f"{name}.yaml").read_text(encoding="utf-8"))
