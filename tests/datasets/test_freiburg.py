import csv
import shutil

import numpy as np
import pytest

from preictal.datasets.freiburg import Freiburg
from preictal.datasets.freiburg import blocks as freiburg_blocks
from preictal.datasets.subject import Seizure
from preictal.errors import PreictalError
from preictal.protocol.labels import Labels, label_timeline

HEADING = "Patient 3, männlich\r\n\t\tEEG seizure onset (sample)  \tEEG seizure end (sample)\r\n\r\n"
ELECTRODES = "\r\n----------\r\nElectrodes\r\n----------\r\nInFokus1\tG_A4\r\n"


def write(root, folder, block, signal):
    (root / folder).mkdir(parents=True, exist_ok=True)
    for number, row in enumerate(signal, 1):
        (root / folder / f"{block}_{number}.asc").write_bytes("\r\n".join(map(str, row.tolist())).encode() + b"\r\n")


def write_onsets(root, *rows):
    (root / "pat003Iktal/info").write_bytes((HEADING + "\r\n".join(rows) + ELECTRODES).encode("cp1252"))


def noise(seed, samples=3600, channels=6):
    return np.random.default_rng(seed).normal(0, 50, (channels, samples)).round().astype(int)


@pytest.fixture
def root(tmp_path):
    """At 1 Hz, so that samples are seconds."""
    for block in (104, 105, 108, 109):
        write(tmp_path, "pat003Iktal", f"010503ba_{block:04}", noise(block))
    write(tmp_path, "pat003Iktal", "010505ba_0001", noise(1))
    write(tmp_path, "pat003Interiktal", "010504aa_0001", noise(2))
    write_onsets(tmp_path, "010503ba_0105 \t600\t\t660", "010503ba_0108\t3590\t20", "010505ba_0001 3000 3100")
    return tmp_path


def load(root, **settings):
    return Freiburg(root=root, **{"sample_rate": 1, **settings}).load("pat003")


def test_blocks_holes_recordings_and_labels(root):
    subject = load(root)
    assert [each.start_s / 3600 for each in subject.recordings] == [0, 1, 4, 5, 54, 103]
    assert subject.seizures[:2] == (Seizure(4200, 4260), Seizure(17_990, 18_020))
    assert all(", line " in each.source for each in subject.seizures)
    timeline = label_timeline(subject, Labels())
    assert timeline.by_seizure[0].tolist() == [[2100, 3900]]  # it begins in the previous block
    assert timeline.interictal.tolist() == [[54 * 3600, 55 * 3600]]
    assert (subject.mains_hz, subject.clock, len(subject.channels)) == (50, "laid_out", 6)
    np.testing.assert_array_equal(subject.recordings[1].source.read(5, 900), noise(105)[:, 5:900])


def test_text_is_parsed_once_and_again_when_it_changes(root, monkeypatch):
    before, source = sorted(root.rglob("*")), load(root, channels=(2,), scale_uv=0.5).recordings[0].source
    identity = source.identity
    source.read(0, 9)
    with monkeypatch.context() as patch:
        patch.setattr(freiburg_blocks, "_parse", None)
        np.testing.assert_array_equal(source.read(0, 3600), noise(104)[1:2] / 2)
    (root / "pat003Iktal/010503ba_0104_2.asc").write_text("40000,5\n" * 3600, encoding="utf-16")
    assert source.read(0, 1) == 20_000.25 and source.identity != identity
    (root / "pat003Iktal/010503ba_0104_2.asc").write_text("1\n2\nx\n")
    with pytest.raises(PreictalError, match="line 3: 'x'"):
        source.read(0, 1)
    assert sorted(root.rglob("*")) == before


def test_a_faster_folder_is_reported_until_its_rate_is_set(root):
    write(root, "pat003Interiktal", "010504aa_0001", noise(2, 7200))
    assert "data.rates={pat003Interiktal:2}" in load(root).notes[0]
    subject = load(root, rates={"pat003Interiktal": 2})
    assert [each.samples for each in subject.recordings] == [3600] * 6
    with pytest.raises(PreictalError, match="pat3Inter is no patient"):
        load(root, rates={"pat3Inter": 2})


def test_bad_blocks_are_named_and_move_nothing(root):
    clean = load(root)
    (root / "pat003Iktal/010503ba_0104_4.asc").unlink()
    (root / "pat003Iktal/010503ba_0108_1.asc").write_text("1\n2\n")
    for path in (root / "pat003Iktal").glob("*0109*"):
        shutil.copy(path, root / "pat003Interiktal")
    subject = load(root)
    assert [each.name[-4:] for each in subject.recordings] == ["0105", "0109", "0001", "0001"]
    assert [each.onset_s + 3600 for each in subject.seizures[:2]] == [each.onset_s for each in clean.seizures[:2]]
    notes = " ".join(subject.notes)
    assert all(words in notes for words in ("channel 4", "holds 2 samples", "is a copy", "0108 has no signal"))


@pytest.mark.parametrize(("rule", "onset_s"), [("join", 3600), ("gap", 4200)])
def test_a_short_block(root, rule, onset_s):
    write(root, "pat003Iktal", "010503ba_0104", noise(0, 3000))
    subject = load(root, short_blocks=rule)
    assert subject.seizures[0].onset_s == onset_s and "less than an hour" in " ".join(subject.notes)


@pytest.mark.parametrize(
    ("text", "end_s"),
    [
        ("patient,filename,start\n3,010503ba_0105,1600\n4,990101aa_0001,5\n", 5320),
        ("File;Onset (samples);End (samples)\n010503BA_0105_1.asc;1.600;1.700\n", 5300),
        ("subject\tblock\tonset_s\tend_s\npat003\t010503ba_105\t1600,0\t1700,5\n", 5300.5),
    ],
)
def test_a_users_table_goes_before_the_text(root, text, end_s):
    (root / "seizure.csv").write_text(text)
    assert load(root).seizures == (Seizure(5200, end_s),)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ((), "data.seizures=FILE"),
        (("010503ba_0105 600",), "line 4.*two sample numbers"),
        (("010503ba_0105 1,600 1,660",), "line 4.*two sample numbers"),
        (("010503ba_0105 9000 9100",), "line 4.*9,000 s into a block"),
        (("010503ba_0105 660 600",), "line 4.*ends before it begins"),
    ],
)
def test_bad_onsets_are_refused(root, rows, message):
    write_onsets(root, *rows)
    with pytest.raises(PreictalError, match=message):
        load(root)


def test_other_folder_names(root):
    (root / "Patient 3").mkdir()
    (root / "pat003Iktal").rename(root / "Patient 3/seizures")
    (root / "pat003Interiktal").rename(root / "Patient 3/quiet")
    with pytest.raises(PreictalError, match=r"data\.ictal_folders"):
        load(root)
    assert len(load(root, ictal_folders=("seiz*",), interictal_folders=("quiet",)).recordings) == 6


def test_inspect_train_and_export(tmp_path, cli):
    root, rate, hour = tmp_path / "data", 64, 64 * 3600
    onsets = {105: 900, 125: 3000, 175: 2400}
    for block in (104, 105, 125, 175):
        ahead_s = (
            np.array([(each - block) * 3600 + at_s for each, at_s in onsets.items()]) - np.arange(hour)[:, None] / rate
        )
        rhythm = 60 * np.sin(2 * np.pi * 17 * np.arange(hour) / rate) * ((ahead_s > 0) & (ahead_s < 2100)).any(axis=1)
        write(root, "pat003Iktal", f"010503ba_{block:04}", noise(block, hour, 2) + rhythm.astype(int))
    for block in (1, 2, 4, 5):
        write(root, "pat003Interiktal", f"010504aa_{block:04}", noise(block, hour, 2))
    write_onsets(root, *(f"010503ba_{block:04} {at_s * rate} {(at_s + 60) * rate}" for block, at_s in onsets.items()))
    data = "data=freiburg", f"data.root={root}", "data.sample_rate=64"
    for command in (
        ("inspect", *data, f"out={tmp_path / 'seen'}"),
        ("train", "model=spectral_linear", "trainer.workers=1", *data, f"out={tmp_path / 'run'}"),
        ("export", f"run={tmp_path / 'run'}", "subject=pat003", f"out={tmp_path / 'bundle'}"),
    ):
        result = cli(*command)
        assert result.returncode == 0, result.stderr
    with (tmp_path / "run/summary.csv").open() as file:
        row = next(csv.DictReader(file))
    assert (row["seizures"], row["predicted"], row["false_alarms"]) == ("3", "3", "0")
    assert (tmp_path / "bundle/model.onnx").is_file()
