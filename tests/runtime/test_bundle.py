import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from runtime.tiny import CHANNELS, eeg, make_bundle, write_csv

import preictal
from preictal.rules.alarms import AlarmRule
from preictal.runtime.archive import write_pyz
from preictal.runtime.bundle import Manifest, read_bundle, write_manifest


def edit_manifest(folder, **changes):
    content = json.loads((folder / "manifest.json").read_text()) | changes
    (folder / "manifest.json").write_text(
        json.dumps({key: value for key, value in content.items() if value is not None})
    )


def test_manifest_reads_back_with_its_further_keys(tmp_path):
    make_bundle(tmp_path)
    manifest = Manifest(CHANNELS, 399.61, 10, 60, AlarmRule(1, 1, 60, 3600), {"name": "x"}, {"parity": {"é": 0.5}})
    write_manifest(tmp_path, manifest)
    edit_manifest(tmp_path)  # other indentation and escapes
    assert read_bundle(tmp_path).manifest == manifest


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "model.onnx").write_bytes(b"half"), "model.onnx is damaged"),
        (lambda folder: (folder / "monitor.pyz").write_bytes(b""), "monitor.pyz is damaged"),
        (lambda folder: (folder / "model.onnx").unlink(), "model.onnx is missing"),
        (lambda folder: (folder / "manifest.json").unlink(), "not a bundle"),
        (lambda folder: (folder / "manifest.json").write_text('{"format'), "cannot be read"),
        (lambda folder: (folder / "manifest.json").write_text("[]"), "no valid format_version"),
        (lambda folder: edit_manifest(folder, format_version=2), "format_version 2"),
        (lambda folder: edit_manifest(folder, sample_rate=33), "does not match its checksum"),
        (lambda folder: edit_manifest(folder, manifest_sha256=None, alarm=None), "lacks 'alarm'"),
        (lambda folder: edit_manifest(folder, manifest_sha256=None, checksums={}), "lacks 'model.onnx'"),
        (lambda folder: edit_manifest(folder, manifest_sha256=None, step_s=0), "step_s"),
        (lambda folder: edit_manifest(folder, manifest_sha256=None, window_s=3), "cannot run"),
        (lambda folder: edit_manifest(folder, manifest_sha256=None, judge={"name": "later"}), "judge later"),
    ],
)
def test_damaged_or_too_new_bundle_is_refused_at_the_start(cli, tmp_path, damage, message):
    folder = make_bundle(tmp_path / "bundle")
    damage(folder)
    result = cli("monitor", folder, "--input", write_csv(tmp_path / "eeg.csv", eeg("++")))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert message in result.stderr


def test_float_twin_may_stay_behind(cli, tmp_path):
    folder, path = make_bundle(tmp_path / "bundle"), write_csv(tmp_path / "eeg.csv", eeg("++"))
    (folder / "model.float.onnx").unlink()
    assert cli("monitor", folder, "--input", path).returncode == 0
    assert "model.float.onnx is missing" in cli("monitor", folder, "--input", path, "--float").stderr


def test_archive_holds_the_packages_own_modules_and_is_reproducible(bundle, tmp_path):
    write_pyz(tmp_path / "again.pyz")
    assert (tmp_path / "again.pyz").read_bytes() == (bundle / "monitor.pyz").read_bytes()
    with zipfile.ZipFile(bundle / "monitor.pyz") as archive:
        for name in ("rules/alarms.py", "rules/channels.py", "rules/quality.py"):
            assert archive.read(f"preictal/{name}") == (Path(preictal.__file__).parent / name).read_bytes()


def test_archive_needs_only_numpy_and_onnxruntime(cli, bundle, tmp_path):
    for module in (np, onnxruntime):
        (tmp_path / module.__name__).symlink_to(Path(module.__file__).parent)

    def archive(*options, path=tmp_path):
        command = [sys.executable, "-S", bundle / "monitor.pyz", *options]
        return subprocess.run(command, env={"PYTHONPATH": str(path)}, capture_output=True, text=True)

    path = write_csv(tmp_path / "eeg.csv", eeg("-+++"))
    assert archive("--input", path).stdout == cli("monitor", bundle, "--input", path).stdout != ""
    assert "save the recording as CSV" in archive("--input", "night.edf").stderr
    assert "apt install python3-numpy" in archive("--input", path, path=bundle).stderr
    without_drivers = archive("--test-alert", "--buzzer", "P9_12", "--uart", tmp_path / "port")
    assert "python3-libgpiod" in without_drivers.stderr and "python3-serial" in without_drivers.stderr
