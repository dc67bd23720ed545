"""SeizeIT2's real sidecars, and a made-up tree like it. None of its EDF files was at hand."""

import json
import shutil
from datetime import datetime

import numpy as np
import pytest
from edf_writer import Channel, noted, whole, write_edf

from preictal.datasets import Bids
from preictal.files import read_csv

LABELS = {
    "left": ["BTEleft SD", "CROSStop SD"],
    "right": ["BTEright SD", "CROSStop SD"],
    "generalized": ["BTEleft SD", "BTEright SD"],
}
ERASED = datetime(2000, 1, 1)


@pytest.fixture(scope="module")
def release(tmp_path_factory, test_data):
    root = tmp_path_factory.mktemp("release") / "tree"
    shutil.copytree(test_data / "seizeit2", root, copy_function=shutil.copyfile)
    for sidecar in root.glob("sub-*/ses-01/eeg/*_eeg.json"):
        sidecar.parent.chmod(0o755)
        facts = json.loads(sidecar.read_text())
        channels = [Channel(label, 256) for label in LABELS[facts["EEGMontage"]]]
        write_edf(sidecar.with_suffix(".edf"), channels, ERASED, seconds=facts["RecordingDuration"])
    return root, {subject.name: subject for subject in Bids(root=root)}


def test_runs_hours_and_seizures_equal_the_sidecars(release):
    root, subjects = release
    assert len(subjects) == 5
    for name, subject in subjects.items():
        tables = sorted(root.glob(f"{name}/ses-01/eeg/*.tsv"), key=lambda path: int(path.name.split("-")[-1][:-11]))
        assert [each.name for each in subject.recordings] == [p.name.replace("events.tsv", "eeg.edf") for p in tables]
        expected = []
        for recording, path in zip(subject.recordings, tables, strict=True):
            rows = [line.split("\t") for line in path.read_text().splitlines()[1:]]
            assert recording.end_s - recording.start_s == float(rows[0][-1])
            onsets_s = [(recording.start_s + float(row[0]), float(row[1])) for row in rows if row[2].startswith("sz")]
            expected += [(onset_s, onset_s + length_s) for onset_s, length_s in onsets_s]
        assert [(each.onset_s, each.end_s) for each in subject.seizures] == sorted(expected)
        assert (subject.clock, subject.mains_hz, subject.start_time_of_day_s) == ("laid_out", 50, None)
        assert subject.recordings[1].start_s - subject.recordings[0].end_s > 86_400


def test_its_oddities_are_named(release):
    _, subjects = release
    assert noted(subjects["sub-031"], "without a positive duration", "run-07_events.tsv, line")
    assert noted(subjects["sub-055"], "one lead seizure", "run-01_events.tsv, line 3")
    assert subjects["sub-069"].channels == ("CROSStop SD",)
    assert noted(subjects["sub-069"], "run-37")


def write_run(root, run, seconds, events=(), montage="left"):
    """Noise, with a rhythm before each seizure and a far stronger one during each impedance check."""
    stem = root / f"sub-001/ses-01/eeg/sub-001_ses-01_task-szMonitoring_run-{run:02}"
    time_s = np.arange(seconds * 32) / 32
    gain = np.zeros(len(time_s))
    for onset_s, length_s, kind in events:
        first_s, last_s = (onset_s, onset_s + length_s) if kind == "impd" else (onset_s - 2100, onset_s)
        gain[(first_s <= time_s) & (time_s < last_s)] = 3000 if kind == "impd" else 150
    signal = np.random.default_rng(run).normal(0, 140, (2, len(time_s))) + gain * np.sin(2 * np.pi * 11 * time_s)
    channels = [Channel(label, 32, row) for label, row in zip(LABELS[montage], signal, strict=True)]
    write_edf(stem.with_name(f"{stem.name}_eeg.edf"), channels, ERASED)
    rows = [f"{onset_s}\t{length_s}\t{kind}\t{ERASED}\t{seconds}" for onset_s, length_s, kind in events]
    header = "onset\tduration\teventType\tdateTime\trecordingDuration"
    stem.with_name(f"{stem.name}_events.tsv").write_text("\r\n".join([header, *rows]))
    (root / "dataset_description.json").write_text('{"Name": "SeizeIT2"}')
    return stem.with_name(f"{stem.name}_eeg.edf")


@pytest.mark.parametrize("rate", [32, 16])
def test_impedance_checks_are_missing_samples(tmp_path, rate):
    write_run(tmp_path, 1, 100, [(90, 50, "impd"), (10, 5.5, "impd"), (50, -30, "impd"), (60, 0, "impd")])
    [recording] = Bids(root=tmp_path, sample_rate=rate).load("sub-001").recordings
    time_s = np.arange(recording.samples) / rate
    missing = ((time_s >= 10) & (time_s < 15.5)) | (time_s >= 90)
    np.testing.assert_array_equal(np.isnan(whole(recording)), [missing, missing])
    np.testing.assert_array_equal(
        recording.source.read(12 * rate, 20 * rate), whole(recording)[:, 12 * rate : 20 * rate]
    )


def test_a_run_that_is_not_fetched_keeps_its_place_and_its_seizure(tmp_path):
    paths = [write_run(tmp_path, run, 100, [(10, 5, "sz_foc" if run == 2 else "impd")]) for run in (1, 2, 3)]
    paths[1].unlink()
    paths[1].symlink_to("../../../.git/annex/objects/absent")
    subject = Bids(root=tmp_path, without_clock="consecutive").load("sub-001")
    assert ([each.start_s for each in subject.recordings], subject.seizures[0].onset_s) == ([0, 200], 110)


def test_a_model_trains_and_never_sees_a_check(cli, tmp_path):
    checks = [(onset_s, 600, "impd") for onset_s in range(1000, 14_000, 3000)]
    write_run(tmp_path / "tree", 9, 18_000, checks)
    for run in (10, 99, 100):
        write_run(tmp_path / "tree", run, 2400, [(2200, 40, "sz_foc_ia"), (2230, 40, "sz_foc_f2b")])
    data = ["data=bids", f"data.root={tmp_path / 'tree'}"]
    result = cli("train", "model=spectral_linear", "trainer.workers=1", *data, f"out={tmp_path / 'run'}")
    assert result.returncode == 0, result.stderr
    summary = read_csv(tmp_path / "run/summary.csv")[0]
    assert (summary["seizures"], summary["predicted"], summary["false_alarms"]) == ("3", "3", "0")
    assert float(summary["interictal_h"]) == pytest.approx((18_000 - 3000) / 3600, abs=0.1)
    scored_s = [float(row["time_s"]) for row in read_csv(tmp_path / "run/sub-001/scores.csv")]
    assert not any(onset_s < time_s <= onset_s + 600 for onset_s, *_ in checks for time_s in scored_s)
