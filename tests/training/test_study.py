from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from small_runs import probabilities, subject

from preictal.datasets import Clips, Seizure
from preictal.errors import PreictalError
from preictal.files import read_csv
from preictal.models.baselines.spectral_linear import SpectralLinear
from preictal.models.stft.cnn import StftCnn, StftLayers
from preictal.report.wording import remarks
from preictal.runs.folder import Run
from preictal.runs.writing import locked
from preictal.scoring import Alarm, evaluate_run
from preictal.training import Control, Search, Trainer, load_model, train
from preictal.training.reopen import reopen
from preictal.training.subject import SubjectTrainer

QUICK = {"trainer": Trainer(max_epochs=2, workers=1), "progress": False}
PLAIN = {**QUICK, "control": Control(repeats=0)}


@dataclass(frozen=True)
class Altered:
    """Signal that is multiplied by `factor` within spans of the subject's clock."""

    recording: object
    spans: tuple
    factor: float

    @property
    def identity(self):
        return f"{self.recording.source.identity}{self.spans}{self.factor}"

    def read(self, start, stop):
        signal = self.recording.source.read(start, stop).copy()
        time_s = self.recording.start_s + np.arange(start, stop) / self.recording.sample_rate
        for start_s, end_s in self.spans:
            signal[:, (time_s >= start_s) & (time_s < end_s)] *= self.factor
        return signal


def altered(original, spans, factor=-3.0):
    recordings = tuple(replace(each, source=Altered(each, tuple(spans), factor)) for each in original.recordings)
    return replace(original, recordings=recordings)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "run"
    train(subject(), StftCnn(), out, **QUICK)
    return out


def test_a_folds_test_signal_leaves_its_weights_unchanged(run, tmp_path):
    rows = [row for row in read_csv(run / "synthetic01/folds.csv") if (row["fold"], row["role"]) == ("0", "test")]
    train(
        altered(subject(), [(float(row["start_s"]), float(row["end_s"])) for row in rows]), StftCnn(), tmp_path, **QUICK
    )
    for fold, same in ((0, True), (1, False)):
        before, after = (load_file(each / f"synthetic01/fold{fold}/weights.safetensors") for each in (run, tmp_path))
        assert all(torch.equal(before[name], after[name]) for name in before) == same


def test_workers_and_other_subjects_change_nothing(run, tmp_path):
    few = replace(subject(), name="few", seizures=subject().seizures[:1])
    result = train([few, subject()], StftCnn(), tmp_path, trainer=Trainer(max_epochs=2, workers=2), progress=False)
    assert np.array_equal(probabilities(tmp_path), probabilities(run))
    assert [row["status"] for row in result.summary] == ["skipped", "ok", "ok"]
    assert "Too few seizures" in result.summary[0]["reason"]


def test_folds_csv_counts_the_windows_that_train_in_each_epoch(tmp_path, monkeypatch):
    seen, forward = [], StftLayers.forward
    monkeypatch.setattr(StftLayers, "forward", lambda self, x: seen.append(len(x) * self.training) or forward(self, x))
    start_s = subject().recordings[0].start_s
    result = train(
        altered(subject(), [(start_s + 70, start_s + 400)], np.nan), StftCnn(), tmp_path, early_stopping=False, **QUICK
    )
    rows = read_csv(tmp_path / "synthetic01/folds.csv")
    assert sum(seen) == 2 * sum(int(row["windows"]) for row in rows if row["role"] == "train")
    assert len(probabilities(tmp_path)) == sum(int(row["windows"]) for row in rows if row["role"] == "test")
    assert any("12 windows" in note and "NaN" in note for note in result.scored[0].held.notes)


def test_early_stopping_ends_on_the_best_epoch(tmp_path):
    settings = Trainer(max_epochs=30, patience=1, min_delta=10, workers=1)
    train(subject(effect=0), StftCnn(batch_size=4), tmp_path, trainer=settings, progress=False)
    losses = [float(row["validation_loss"]) for row in read_csv(tmp_path / "synthetic01/fold0/curve.csv")]
    rows = read_csv(tmp_path / "synthetic01/fold0/validation.csv")
    right = {
        label: [abs(1 - int(label) - float(row["probability"])) for row in rows if row["label"] == label]
        for label in "01"
    }
    assert len(losses) < 5
    assert np.mean([-np.log(each).mean() for each in right.values()]) == pytest.approx(min(losses), abs=1e-4)


def test_bfloat16_trains_and_float32_scores(tmp_path):
    train(
        subject(), StftCnn(), tmp_path, trainer=Trainer(max_epochs=1, precision="bfloat16", workers=1), progress=False
    )
    assert len(np.unique(probabilities(tmp_path))) > 500  # bfloat16 has about 250 values in the range


def test_a_flat_channel_is_named(tmp_path):
    with pytest.raises(PreictalError, match=r"channel \S+ is flat.*data\.channels"):
        train(altered(subject(), [(0, 1e9)], 0.0), SpectralLinear(), tmp_path, **QUICK)
    assert train(subject(), SpectralLinear(), tmp_path, **PLAIN).summary[0]["predicted"] == 3


def test_a_recording_that_fails_in_an_unforeseen_way_stops_nothing_else(tmp_path):
    first, *others = subject().recordings
    broken = replace(subject(), recordings=(replace(first, source=Altered(first, ("no span",), 1)), *others))
    result = train(broken, SpectralLinear(), tmp_path, **PLAIN)
    assert any(f"{first.name} cannot be read. Unforeseen ValueError" in note for note in result.scored[0].held.notes)


def test_forward_never_looks_ahead(tmp_path):
    original, options = (
        subject(seizures=5, hours=20),
        {"protocol": "forward", "labels": {"max_seizures_per_day": 99}, **QUICK},
    )
    before = train(original, SpectralLinear(), tmp_path / "a", **options).scored[0].held.scores
    for index in (len(before.time_s) // 3, len(before.time_s) * 4 // 5):
        time_s = float(before.time_s[index])
        seizures = (*(each for each in original.seizures if each.onset_s < time_s), Seizure(time_s + 900, time_s + 950))
        changed = replace(altered(original, [(time_s, 1e9)]), seizures=seizures)
        after = train(changed, SpectralLinear(), tmp_path / str(index), **options).scored[0].held.scores
        assert np.array_equal(after.time_s[: index + 1], before.time_s[: index + 1])
        np.testing.assert_allclose(after.probability[: index + 1], before.probability[: index + 1], atol=1e-6)
        assert not np.allclose(
            after.probability[index + 1 : index + 20], before.probability[index + 1 : index + 20], atol=0
        )


def test_a_search_sees_no_test_data(tmp_path):
    search = Search(trials=3, space={"learning_rate": {"low": 1e-5, "high": 1e-2, "log": True}})
    options = {"search": search, "trainer": Trainer(max_epochs=1, workers=1), "progress": False}
    train(subject(), StftCnn(), tmp_path / "a", **options)
    spans = [tuple(span) for time in reopen(tmp_path / "a", subject()).folds[0].test.values() for span in time.tolist()]
    train(altered(subject(), spans), StftCnn(), tmp_path / "b", **options)
    trials, again = (read_csv(tmp_path / name / "synthetic01/fold0/search.csv") for name in "ab")
    best = min(trials, key=lambda row: float(row["validation_loss"]))
    assert trials == again and len(trials) == 3
    assert load_model(tmp_path / "a").model.learning_rate == float(best["learning_rate"])
    with pytest.raises(PreictalError, match="Sweep it with -m"):
        train(subject(), StftCnn(), tmp_path / "c", search=Search(trials=2, space={"hop_s": {"choices": [0.5, 1]}}))


def test_the_control_and_fitted_thresholds_are_stored(tmp_path):
    train(
        subject(hours=14),
        SpectralLinear(),
        tmp_path,
        control=Control(repeats=2),
        alarm=Alarm(target_fpr_per_h=0.1),
        **QUICK,
    )
    held = Run.open(tmp_path).result("synthetic01")
    assert len({held.seizures, *(sham.seizures for sham in held.shams)}) == 3
    assert set(held.scores.threshold[held.scores.fold == 1]) == {load_model(tmp_path, fold=1).rule.threshold}


def test_a_sham_that_cannot_train_is_drawn_again(tmp_path, monkeypatch):
    def run_fold(self, index, folder, *others, original=SubjectTrainer.run_fold):
        if (folder.parent.name, index) == ("000", 1):
            raise PreictalError("No training window of one class is left.")
        original(self, index, folder, *others)

    monkeypatch.setattr(SubjectTrainer, "run_fold", run_fold)
    row = train(subject(hours=14), SpectralLinear(), tmp_path, control=Control(repeats=2), **QUICK).summary[0]
    assert (row["predicted"], row["control_repeats"]) == (3, 2)
    assert evaluate_run(tmp_path, Alarm(k=7)).summary[0]["control_repeats"] == 2


def test_a_control_without_room_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("preictal.protocol.control._ATTEMPTS", 0)
    result = train(subject(), SpectralLinear(), tmp_path, control=Control(repeats=19), **QUICK)
    assert "stops at 0 of 19" in result.scored[0].held.notes[-1] and result.summary[0]["predicted"] == 3
    assert "too few shifts" in " ".join(remarks(result)) and "preictal confirm" not in " ".join(remarks(result))


def test_a_lost_folder_stops_the_run_and_is_not_its_result(tmp_path):
    rng, root = np.random.default_rng(0), tmp_path / "clips"
    for name in ("preictal", "interictal"):
        (root / name).mkdir(parents=True)
        for number in range(10):
            np.save(root / name / f"{number}.npy", rng.normal(0, 20, 256))
    clips = list(Clips(root=root, sample_rate=64))
    root.rename(tmp_path / "away")
    with pytest.raises(FileNotFoundError):
        train(clips, SpectralLinear(), tmp_path / "run", **QUICK)
    (tmp_path / "away").rename(root)
    assert train(clips, SpectralLinear(), tmp_path / "run", **QUICK).summary[0]["status"] == "ok"


def test_a_smaller_search_or_another_time_of_day_is_another_run(tmp_path):
    space = {"c": {"choices": [0.1, 1]}, "max_windows": {"choices": [50, 99]}}
    options = {"search": Search(trials=1, space=space), **PLAIN}
    train(subject(), SpectralLinear(), tmp_path, **options)
    with pytest.raises(PreictalError, match=r"search\.space\.max_windows"):
        train(subject(), SpectralLinear(), tmp_path, search=Search(trials=1, space={"c": space["c"]}), **PLAIN)
    with pytest.raises(PreictalError, match="clock has changed"):
        train(replace(subject(), start_time_of_day_s=1.0), SpectralLinear(), tmp_path, **options)


def test_a_finished_run_is_never_written_over(run):
    def state():
        return {path: path.stat().st_mtime_ns for path in run.rglob("*.*") if path.name != ".lock"}

    before = state()
    assert train(subject(), StftCnn(), run, **QUICK).summary[0]["status"] == "ok"
    with pytest.raises(PreictalError, match="seed was 0 and is now 1"):
        train(subject(), StftCnn(), run, seed=1, **QUICK)
    with pytest.raises(PreictalError, match=r"other data: synthetic01: \S+ has changed"):
        train(altered(subject(), [(0, 1)]), StftCnn(), run, **QUICK)
    with pytest.raises(PreictalError, match="holds other files"):
        train(subject(), StftCnn(), run / "figures", **QUICK)
    with locked(run), pytest.raises(PreictalError, match="Another process"):
        train(subject(), StftCnn(), run, **QUICK)
    assert state() == before


def test_a_loaded_model_scores_a_new_file_as_the_run_did(run, tmp_path):
    import edfio

    data, scores = subject(), Run.open(run).result("synthetic01").scores
    recording = next(each for each in data.recordings if each.name == scores.recording[0])
    signal = recording.source.read(0, recording.samples).astype(float)
    signals = [
        edfio.EdfSignal(row, 32, label=name, physical_dimension="uV")
        for name, row in zip(data.channels, signal, strict=True)
    ]
    edfio.Edf(signals[::-1]).write(tmp_path / "new.edf")
    model = load_model(run, fold=int(scores.fold[0]))
    new, mine = (
        model.score(tmp_path / "new.edf"),
        (scores.recording == recording.name) & (scores.fold == scores.fold[0]),
    )
    np.testing.assert_allclose(
        new.probability[np.isin(new.offset_s, scores.offset_s[mine])], scores.probability[mine], atol=5e-3
    )
    np.testing.assert_allclose(model.predict(signal[None, :, :960]), new.probability[:1], atol=5e-3)


def test_a_strangers_run_imports_nothing(run, tmp_path, monkeypatch):
    import shutil

    copy = shutil.copytree(run, tmp_path / "copy")
    (tmp_path / "strangers_model.py").write_text("from preictal.models.stft.cnn import StftCnn\n")
    monkeypatch.syspath_prepend(tmp_path)
    config = copy / "config.yaml"
    config.write_text(config.read_text().replace("preictal.models.stft.cnn", "strangers_model"))
    with pytest.raises(PreictalError, match="trust=true"):
        load_model(copy)
    assert "strangers_model" not in __import__("sys").modules
    assert load_model(copy, trust=True).model == StftCnn()


def test_changed_data_is_not_reopened(run):
    with pytest.raises(PreictalError, match="has changed"):
        reopen(run, altered(subject(), [(0, 1e9)]))
    assert len(reopen(run, altered(subject(), [(0, 1e9)], 1.0)).folds) == 3
