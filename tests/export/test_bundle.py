import json
import shutil

import numpy as np
import onnx
import pytest
import yaml

from preictal.datasets import Synthetic
from preictal.errors import PreictalError
from preictal.export import Parity, Quantization, export_bundle
from preictal.export import bundle as writing
from preictal.export import convert as converting
from preictal.files import read_csv
from preictal.models.bandpower.classical import BandPowerRf
from preictal.models.entropy.knn import EntropyKnn
from preictal.models.stft.cnn import StftCnn
from preictal.protocol import Protocol
from preictal.runtime.bundle import read_bundle
from preictal.scoring import Alarm
from preictal.training import Trainer, load_model, train

DATA = Synthetic(channels=2, sample_rate=64, seizures=3, hours=4.25, effect=2)
SMALL = {"quantization": Quantization(windows=32), "parity": Parity(windows=40)}


def run_of(model, out, data=DATA, **settings):
    labels = {"min_interictal_h": 0.1, "max_seizures_per_day": 100}
    trainer, protocol = Trainer(max_epochs=5, workers=1), Protocol(oversample=False)
    train(data, model, out, protocol=protocol, labels=labels, trainer=trainer, progress=False, **settings)
    return out


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_of(StftCnn(window_s=10), tmp_path_factory.mktemp("run"), alarm=Alarm(target_fpr_per_h=0.5))


def replay(cli, bundle, recording, channels, *options):
    """The monitor's probabilities for one recording, by each window's end."""
    path = bundle.parent / "eeg.f32"
    recording.source.read(0, recording.samples).T.astype("<f4").tofile(path)
    result = cli("monitor", bundle, "--input", path, "--format", "float32", "--channels", ",".join(channels), *options)
    events = map(json.loads, result.stdout.splitlines())
    return {event["time_s"]: event["probability"] for event in events if event["event"] == "window"}


def stored_and_replayed(cli, run, bundle, *options):
    subject = DATA.load("synthetic01")
    rows = [row for row in read_csv(run / subject.name / "scores.csv") if row["fold"] == "1"]
    stored, replayed = [], []
    for recording in subject.recordings:
        if own := [row for row in rows if row["recording"] == recording.name]:
            found = replay(cli, bundle, recording, subject.channels, *options)
            stored += [float(row["probability"]) for row in own]
            replayed += [found[float(row["offset_s"])] for row in own]
    assert len(stored) == len(rows) > 50
    return np.array(stored), np.array(replayed)


def test_a_folds_bundle_replays_the_stored_scores(cli, run, tmp_path):
    out = tmp_path / "bundle"
    result = cli("export", f"run={run}", "fold=1", f"out={out}")
    assert result.returncode == 0, result.stderr
    assert "synthetic" in result.stdout
    manifest = read_bundle(out).manifest
    assert manifest.alarm == load_model(run, fold=1).rule
    assert manifest.extra["quantization"]["calibration_windows"]["preictal"] == 128
    assert (out / "model.onnx").stat().st_size < (out / "model.float.onnx").stat().st_size / 2
    graph = onnx.load(out / "model.onnx").graph
    shapes = {
        value.name: [axis.dim_param or axis.dim_value for axis in value.type.tensor_type.shape.dim]
        for value in (*graph.input, *graph.output)
    }
    assert shapes == {"eeg": ["batch", 2, 640], "probability": ["batch"]}

    np.testing.assert_allclose(*stored_and_replayed(cli, run, out, "--float"), atol=1e-4)
    stored, replayed = stored_and_replayed(cli, run, out)
    assert np.mean((stored >= manifest.alarm.threshold) == (replayed >= manifest.alarm.threshold)) >= 0.98


def test_without_a_fold_a_new_model_carries_the_cross_validated_figures(run, tmp_path):
    final = export_bundle(run, tmp_path / "final", **SMALL)
    first = export_bundle(run, tmp_path / "first", fold=0, **SMALL)
    assert final.checksums["model.float.onnx"] != first.checksums["model.float.onnx"]
    facts, row = final.manifest.extra, read_csv(run / "summary.csv")[0]
    assert (facts["fold"], facts["parity"]["held_out"]) == (None, False)
    assert facts["cross_validation"]["auc"] == float(row["auc"])
    assert facts["cross_validation"]["seizures"] == 3
    assert "synthetic" in facts["cross_validation"]["caveats"]
    assert export_bundle(run, tmp_path / "again", fold=0, **SMALL).checksums == first.checksums


def test_a_forest_asks_for_its_own_channels_and_has_nothing_to_quantize(cli, tmp_path):
    subject = DATA.load("synthetic01")
    model = BandPowerRf(window_s=10, trees=5, best_channels=1, edges_hz=(1, 8, 30))
    run = run_of(model, tmp_path / "run", subject)
    bundle = export_bundle(run, tmp_path / "bundle", subject, fold=1, **SMALL)
    assert len(bundle.manifest.channels) == 1
    assert bundle.checksums["model.onnx"] == bundle.checksums["model.float.onnx"]
    assert bundle.manifest.extra["quantization"]["summary"].startswith("Nothing is quantized")
    stored, replayed = stored_and_replayed(cli, run, bundle.folder)
    assert np.mean(abs(stored - replayed) < 1e-4) >= 0.98


def test_an_adaptive_model_gives_features_to_its_judge(cli, tmp_path):
    bundle = export_bundle(run_of(EntropyKnn(), tmp_path / "run"), tmp_path / "bundle", **SMALL)
    assert (bundle.manifest.extra["parity"]["output"], bundle.manifest.step_s) == ("features", 60)
    subject = DATA.load("synthetic01")
    assert len(replay(cli, bundle.folder, subject.recordings[0], subject.channels)) > 5


def test_a_failed_check_says_why_and_leaves_nothing(cli, run, tmp_path, monkeypatch):
    def spoil(graph, *_):
        spoiled = onnx.ModelProto.FromString(graph.SerializeToString())
        next(node for node in spoiled.graph.node if node.op_type == "Sub").input.reverse()
        return converting.find_layers(graph), spoiled

    monkeypatch.setattr(converting, "harmless_layers", spoil)
    monkeypatch.chdir(tmp_path)
    result = cli("export", f"run={run}", "fold=0", "parity.windows=40")
    assert result.returncode == 1
    assert "below parity.min_agreement=0.98" in result.stderr
    assert not list(tmp_path.glob("runs/*"))
    assert cli("export", f"run={run}", "fold=0", "parity.windows=40", "parity.min_agreement=0").returncode == 0


def test_a_full_disk_leaves_an_empty_folder(run, tmp_path, monkeypatch):
    def full(path):
        raise OSError("No space left on device")

    monkeypatch.setattr(writing, "write_pyz", full)
    with pytest.raises(OSError, match="No space"):
        export_bundle(run, tmp_path, fold=0, **SMALL)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "message"), [("manifest.json", "never replaced"), ("notes.txt", "other files")])
def test_a_folder_in_use_is_left_as_it_is(run, tmp_path, name, message):
    (tmp_path / name).write_text("mine")
    with pytest.raises(PreictalError, match=message):
        export_bundle(run, tmp_path, fold=0)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_nothing_is_written_into_the_data_folder(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    config = yaml.safe_load((copy / "config.yaml").read_text())
    config["data"]["root"] = str(tmp_path / "data")
    (copy / "config.yaml").write_text(yaml.safe_dump(config))
    for out, cache_dir in ((tmp_path / "data" / "bundle", None), (tmp_path / "bundle", tmp_path / "data")):
        with pytest.raises(PreictalError, match="lies in the data folder"):
            export_bundle(copy, out, cache_dir=cache_dir)
    assert list(tmp_path.iterdir()) == [copy]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("fold=3", "Choose from 0 to 2"),
        ("fold=-1", "has no fold -1"),
        ("subject=chb01", "It has synthetic01"),
        ("parity.min_agreement=98", "from 0 to 1"),
        ("parity=1", "group of settings"),
        ("run=nowhere", "is not a run"),
    ],
)
def test_a_mistake_gets_one_line(cli, run, tmp_path, setting, message):
    result = cli("export", f"run={run}", f"out={tmp_path / 'bundle'}", setting)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
