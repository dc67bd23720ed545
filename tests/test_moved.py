"""The names of the first release. These lists never change."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from preictal.datasets import Dataset
from preictal.files import read_csv
from preictal.models import Model, model_named
from preictal.moved import MOVED, current_target
from preictal.settings import describe, instantiate

PUBLIC = {
    "datasets": "Bids ChbMit Clips Dataset EdfFolders Freiburg Kaggle Recording Seizure Skipped Source Subject "
    "Synthetic subject_from_raw",
    "errors": "PreictalError",
    "export": "Parity Quantization export_bundle",
    "features": "FrontEnd Signal Windows",
    "features.shapelets": "ShapeletLayer",
    "localization": "Localization ZoneChange localize scalp_map",
    "models": "FoldData Head Model NetworkHead Standardise model_named",
    "models.graphs": "branch chain from_sklearn from_torch keep_float",
    "protocol": "Labels Protocol",
    "report": "write_comparison write_results",
    "scoring": "Alarm Evaluation evaluate_run",
    "training": "Control Search TrainedModel Trainer load_model train",
}
TARGETS = {
    "datasets.bids": "Bids",
    "datasets.chbmit": "ChbMit",
    "datasets.clips": "Clips",
    "datasets.edf": "EdfFolders",
    "datasets.freiburg": "Freiburg",
    "datasets.kaggle": "Kaggle",
    "datasets.synthetic": "Synthetic",
    "models.bandpower": "BandPowerCart BandPowerGb BandPowerKnn BandPowerLda BandPowerLr BandPowerNb BandPowerRf "
    "BandPowerSvm",
    "models.bandpower_net": "BandPowerNet",
    "models.entropy_knn": "EntropyKnn",
    "models.entropy_net": "EntropyNet",
    "models.shapelets": "ShapeletBiLstm ShapeletCnn ShapeletEnsemble ShapeletLinear ShapeletSvm",
    "models.spectral_linear": "SpectralLinear",
    "models.stft_cnn": "StftCnn",
    "models.time_of_day": "TimeOfDay",
    "models.wavelet_zones": "WaveletZones",
}
RUN = Path(__file__).parent / "fixtures/v1/runs/stft_cnn"
COMMAND = [
    *("train", "model=stft_cnn", "data.seizures=2", "data.hours=5", "data.channels=2", "data.sample_rate=32"),
    *("labels.min_seizures=2", "labels.min_interictal_h=0.5", "trainer.max_epochs=8", "trainer.workers=1"),
]


def each_name(modules):
    return [(f"preictal.{module}", name) for module, names in modules.items() for name in names.split()]


def test_every_public_name_and_target_imports():
    for module, name in each_name(PUBLIC | TARGETS):
        assert getattr(importlib.import_module(module), name).__name__ == name


def test_every_target_is_reached_by_attributes_and_by_a_star():
    for module, name in each_name(TARGETS):
        names = {}
        exec(f"import {module}; found = {module}.{name}; from {module} import *", names)
        assert names[name] is names["found"]


def test_every_target_builds_untrusted_and_is_stored_under_its_current_name():
    for module, name in each_name(TARGETS):
        target, base = f"{module}.{name}", Dataset if ".datasets." in module else Model
        built = instantiate(base, {"_target_": target}, "group", trusted=False)
        assert describe(built)["_target_"] == current_target(target)
        if base is Model:
            assert type(built) is type(model_named(built.name))
        else:
            assert current_target(target) == target  # reports and presets know the data by its module's name


def test_an_old_path_is_the_same_module_and_an_unknown_one_is_still_missing():
    code = "import preictal.alarms as old, preictal.rules.alarms as new; assert old is new; import preictal.never"
    assert (
        "No module named 'preictal.never'"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
    assert all(importlib.import_module(f"preictal.{module}") for module in (*MOVED, *MOVED.values()))
    with pytest.raises(ImportError):
        from preictal.models.bandpower import Never  # noqa: F401
    assert current_target("alarms.Mine") == "alarms.Mine"


def test_a_first_release_run_is_found_finished_and_compares_as_one_more_seed(cli, tmp_path):
    old = shutil.copytree(RUN, tmp_path / "runs/old")
    result = cli(*COMMAND, f"out={old}")
    assert result.returncode == 0, result.stderr
    for name in ("config.yaml", "synthetic01/scores.csv", "synthetic01/timing.json"):
        assert (old / name).read_bytes() == (RUN / name).read_bytes()

    new = shutil.copytree(RUN, tmp_path / "runs/new")
    config = (new / "config.yaml").read_text().replace("models.stft_cnn", "models.stft.cnn")
    (new / "config.yaml").write_text(config.replace("\nseed: 0", "\nseed: 1"))
    assert cli("compare", f"runs={tmp_path / 'runs'}", f"out={tmp_path / 'out'}").returncode == 0
    assert {row["variant"] for row in read_csv(tmp_path / "out/comparison_seeds.csv")} == {"stft_cnn"}
