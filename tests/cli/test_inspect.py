"""What `inspect` shows of each seizure, and that no input ends a command in a traceback."""

import os
import subprocess
import sys

import pytest
from edf_writer import noise, write_edf

from preictal.datasets import EdfFolders, Skipped
from preictal.files import read_csv

PAIR = ["C3", "C4"]


def test_each_seizure_is_shown_with_its_text_or_row(cli, tmp_path):
    marks = [(100, 0, "=Sz onset [bold]"), (130, 0, "sz end")]
    write_edf(tmp_path / "eeg/p1/a.edf", noise(PAIR, 600, 1), annotations=marks)
    write_edf(tmp_path / "eeg/p2/a.edf", noise(PAIR, 600, 1))
    (tmp_path / "eeg/p2/seizures.csv").write_text("file,onset_s,end_s,by\na,10,15,AB\n\na,700,720,\n")
    shown = cli("inspect", "data=edf", f"data.root={tmp_path / 'eeg'}", f"out={tmp_path / 'out'}").stdout
    assert [list(row.values()) for row in read_csv(tmp_path / "out/seizure_sources.csv")] == [
        [
            "p1",
            "100.0",
            "130.0",
            "True",
            "a.edf",
            "100.0",
            "a.edf at 100 s: '=Sz onset [bold]', to a.edf at 130 s: 'sz end'",
        ],
        ["p2", "10.0", "15.0", "True", "a.edf", "10.0", "seizures.csv, line 2: 'a, 10, 15, AB'"],
        ["p2", "700.0", "720.0", "False", "", "", "seizures.csv, line 4: 'a, 700, 720'"],
    ]
    assert "p1: seizure 1, 100 s into a.edf, lasts 30 s. From a.edf at 100 s: '=Sz onset [bold]'" in shown
    assert "p2: seizure 2, not recorded, lasts 20 s. From seizures.csv, line 4" in shown


@pytest.mark.parametrize(
    "environment",
    [{"PYTHONIOENCODING": "cp437"}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}],
    ids=["a legacy console", "an ASCII locale"],
)
def test_any_text_in_any_encoding_of_the_output(tmp_path, environment):
    write_edf(tmp_path / "eeg/患者/ночь.edf", noise(PAIR, 60, 1), annotations=[(10, 5, "seizure 発作")])
    write_edf(tmp_path / "eeg" / os.fsdecode(b"m\xfcller") / "a.edf", noise(PAIR, 60, 1))
    arguments = ["inspect", "data=edf", f"data.root={tmp_path / 'eeg'}", f"out={tmp_path / 'out'}"]
    done = subprocess.run(
        [sys.executable, "-m", "preictal", *arguments], capture_output=True, env=os.environ | environment
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u60a3\u8005: seizure 1" in done.stdout
    assert rb"m\xfcller" in done.stdout
    assert rb"seizure \u767a\u4f5c" in done.stdout
    assert "seizure 発作" in read_csv(tmp_path / "out/seizure_sources.csv")[0]["source"]


@pytest.mark.parametrize("content", [b"[" * 50_000, b"[1]", b"\xff\xfe\0", b'{"a": ' + b"9" * 5000 + b"}", b""])
def test_a_bad_sidecar_stops_its_subject_alone(cli, tmp_path, content):
    for name, sidecar in (
        ("sub-1", content),
        ("sub-2", '{"Site": "Zürich", "PowerLineFrequency": 50}'.encode("cp1252")),
    ):
        path = write_edf(tmp_path / f"tree/{name}/eeg/{name}_task-x_eeg.edf", noise(PAIR, 60, 1))
        path.with_suffix(".json").write_bytes(sidecar)
    assert cli("inspect", "data=bids", f"data.root={tmp_path / 'tree'}", f"out={tmp_path / 'out'}").returncode == 0
    bad, good = read_csv(tmp_path / "out/subjects.csv")
    assert "sub-1_task-x_eeg.json cannot be read" in bad["reason"]
    assert (good["files"], "Mains" in good["notes"]) == ("1", False)


def test_an_unforeseen_error_is_explained_unless_its_traceback_is_asked_for(cli, tmp_path, monkeypatch):
    for name in ("p1", "p2"):
        write_edf(tmp_path / name / "a.edf", noise(PAIR, 10, 1))
    load = EdfFolders.load
    monkeypatch.setattr(EdfFolders, "load", lambda self, name: load(self, name) if name == "p2" else 1 / 0)
    monkeypatch.delenv("PREICTAL_DEBUG", raising=False)
    first, second = EdfFolders(root=tmp_path)
    assert (type(first), second.name) == (Skipped, "p2")
    assert "ZeroDivisionError in test_inspect.py, line" in first.reason

    monkeypatch.setattr(EdfFolders, "find", lambda self: [][0])
    result = cli("inspect", "data=edf", f"data.root={tmp_path}")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "IndexError" in result.stderr
    monkeypatch.setenv("PREICTAL_DEBUG", "1")
    with pytest.raises(IndexError):
        cli("inspect", "data=edf", f"data.root={tmp_path}")
