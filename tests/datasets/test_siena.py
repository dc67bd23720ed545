import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from edf_writer import Channel, noise, noted, whole
from siena_tree import LABELS, block, by_file, clock, write_file, write_list

from preictal.datasets import Siena, Skipped
from preictal.errors import PreictalError
from preictal.files import read_csv
from preictal.rules.channels import COMMON_DERIVATIONS

FIRST = block(1, "PN20-1.edf", "22.00.00", "01.59.40", "00.30.00", "00.31.00")
SECOND = block(2, "PN20-2.edf", "16.49.25", "19.49.25", "18.00.00", "18.00.45")
BOTH = [("PN20-1.edf", 9000, 9060), ("PN20-2.edf", 4235, 4280)]


@pytest.fixture
def load(tmp_path):
    write_file(tmp_path, "PN20-1.edf", "22.00.00", 14_400)
    write_file(tmp_path, "PN20-2.edf", "16.49.25", 10_800)

    def run(text=FIRST + SECOND, encoding="utf-8", **settings):
        write_list(tmp_path, "PN20", text, encoding)
        return Siena(root=tmp_path, **settings).load("PN20")

    return run


@pytest.fixture(scope="module")
def release(test_data, tmp_path_factory):
    """The real headers' times and lengths, with every list at hand. The others are written from the true times."""
    root = tmp_path_factory.mktemp("siena")
    files = {row["file"]: row for row in read_csv(test_data / "siena/files.csv")}
    truth = {}
    for row in read_csv(test_data / "siena/seizures.csv"):
        truth.setdefault(row["file"][:4], []).append((row["file"], int(row["onset"]), int(row["end"])))
    for name, row in files.items():
        write_file(root, name, row["header_start"], int(row["seconds"]))
    for subject in ("PN09", "PN10"):
        blocks = []
        for number, (name, onset_s, end_s) in enumerate(truth[subject], 1):
            start_s = int(np.array(files[name]["header_start"].split("."), int) @ [3600, 60, 1])
            times_s = (0, int(files[name]["seconds"]), onset_s, end_s)
            blocks.append(block(number, name, *(clock(start_s + each) for each in times_s)))
        write_list(root, subject, "".join(blocks))
    for path in [*test_data.glob("siena/PN*/*.txt"), *test_data.glob("siena-edited/*.txt")]:
        shutil.copyfile(path, root / path.stem[-4:] / path.name)
    for name in ("SHA256SUMS.txt", "subject_info.csv"):
        shutil.copyfile(test_data / "siena" / name, root / name)
    return root, truth


def test_every_real_list_gives_the_true_seizures(release):
    root, truth = release
    subjects = {subject.name: subject for subject in Siena(root=root)}
    assert {name: by_file(subject) for name, subject in subjects.items()} == truth
    unedited = [name for name, subject in subjects.items() if not noted(subject, "was edited")]
    assert unedited == ["PN00", "PN11", "PN13", "PN16", "PN17"]
    assert noted(subjects["PN00"], "19.29.29", "60 s")
    assert noted(subjects["PN05"], "10 s away", "if the list is right")
    assert noted(subjects["PN14"], "10,800 s away", "gives the listed end")
    assert noted(subjects["PN10"], "PN10-7.8.9.edf may begin 36 s after")
    assert len(subjects["PN13"].notes) == 1
    assert not any(noted(subject, "omits") or noted(subject, "subject_info") for subject in subjects.values())


def test_who_is_usable_in_the_release(release, cli, tmp_path):
    def usable(*settings):
        assert cli("inspect", "data=siena", f"data.root={release[0]}", f"out={tmp_path}", *settings).returncode == 0
        rows = read_csv(tmp_path / "subjects.csv")
        hours = round(sum(float(row["interictal_h"]) for row in rows), 1)
        chosen = [row for row in rows if row["usable"] == "True"]
        return hours, [row["subject"][2:] for row in chosen], sum(int(row["usable_seizures"]) for row in chosen)

    assert usable() == (75.9, ["01", "03", "05", "06", "09", "10", "12", "13", "14", "16", "17"], 39)
    usual = "labels.interictal_before_s=14400", "labels.interictal_after_s=14400", "labels.min_interictal_h=3"
    assert usable(*usual, "labels.min_seizures=3") == (22.4, ["14"], 4)


def test_real_headers_cut_short_keep_their_seizures_and_channels(test_data, release):
    mne = pytest.importorskip("mne")
    for name in ("PN00", "PN16"):
        subject = Siena(root=test_data / "siena").load(name)
        assert by_file(subject) == release[1][name] and noted(subject, "lasts 2 s")
        raw = mne.io.read_raw_edf(test_data / f"siena/{name}/{name}-1.edf", verbose="error")
        signal = dict(zip(map(str.upper, raw.ch_names), raw.get_data() * 1e6, strict=True))
        found = whole(subject.recordings[0])[COMMON_DERIVATIONS.index("P7-O1")]
        np.testing.assert_allclose(found, signal["EEG T5"] - signal["EEG O1"], atol=1e-2)
        assert (subject.sample_rate, subject.mains_hz) == (512, 50)


def test_files_are_islands_at_their_time_of_day(load):
    subject = load()
    first, second = subject.recordings
    assert by_file(subject) == BOTH and subject.clock == "laid_out" and subject.channels == COMMON_DERIVATIONS
    assert second.start_s - first.end_s >= 2 * 86_400
    assert clock(round(subject.start_time_of_day_s + second.start_s)) == "16.49.25"
    assert subject.seizures[1].source == "Seizures-list-PN20.txt, line 38 ('18.00.00') to line 39 ('18.00.45')"
    assert len(subject.notes) == 1


@pytest.mark.parametrize(
    ("right", "typed", "words"),
    [
        ("PN20-2.edf", "PN2O-2.edf", "is read as PN20-2.edf"),
        ("PN20-2.edf", "PN20-.edf", "is read as PN20-2.edf"),
        ("PN20-2.edf", "pn20-2", "is read as PN20-2.edf"),
        ("File name: PN20-2.edf\n", "", None),
        ("Seizure n 2\n", "", None),
        ("Seizure n 2", "  Seizure n 2(in sleep) :", None),
        ("Seizure n 2", "Seizure n 1", None),
        ("time: 16.49.25", "time:1 6.49.25", None),
        ("time: 16.49.25", "time: 13.49.25", "gives the listed end"),
        ("Registration start time: 16.49.25\nRegistration end time:  19.49.25\n", "", None),
        ("Seizure start time: 18.00.00", "Start time:18:00.00", None),
        ("18.00.00", "1 8.00.00 (CLINICAL ONSET)", None),
        ("18.00.00", "18.00.06 (ELECTRIC ONSET); 18.00.00 (CLINICAL ONSET)", "earliest"),
        ("18.00.45", "18.00.45 opure 18.00.24", "latest"),
        ("18.00.45", "20.00.45", "taken for a slip"),
        ("18.00.45", "08.00.45", "taken for a slip"),
        ("18.00.45\n", "18.00.45\nElectrodes involved at start of seizure: F3-C3, P3\n", None),
        ("18.00.45\n", "18.00.45\nAura at 17.58.00\n", "not understood"),
        (SECOND, SECOND * 2, "listed twice"),
    ],
)
def test_slips_that_the_files_settle(load, right, typed, words):
    subject = load(FIRST + SECOND.replace(right, typed))
    assert by_file(subject) == BOTH
    assert noted(subject, words) if words else len(subject.notes) == 1


@pytest.mark.parametrize(
    ("right", "typed", "words"),
    [
        ("18.00.00", "18.00", "no time of day"),
        ("18.00.00", "18.61.00", "no time of day"),
        ("18.00.00", "118.00.00", "no time of day"),
        ("18.00.00", "06.00.00 PM", "no time of day"),
        ("18.00.00", "17.00.00 or 18.00.00", "far apart"),
        ("18.00.00", "12.00.00", "outside the file"),
        ("18.00.00", "17.00.00", "lasts over 30 min"),
        ("18.00.00", "19.00.00", "ends before it begins"),
        ("Seizure end time: 18.00.45", "", "no end time"),
        ("Seizure start time", "Onset", "no start time"),
        (SECOND, "", "its name says 1"),
    ],
)
def test_a_file_with_a_doubtful_seizure_is_left_out_and_the_line_named(load, right, typed, words):
    subject = load(FIRST + SECOND.replace(right, typed))
    assert by_file(subject) == BOTH[:1] and len(subject.recordings) == 1
    assert noted(subject, "PN20-2.edf is left out", words) and noted(subject, "Correct the list")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FIRST + SECOND.replace("PN20", "PN21"), "line 35 .* names no file of PN20"),
        (FIRST + SECOND.replace("-2", "-1"), "seizure 2 lies in PN20-2.edf"),
        (FIRST + SECOND.replace("-2", "").replace("n 2", "n 7"), "not clear in which file"),
        ("", "lists no seizure"),
        ("x" * 300_000, "too large"),
    ],
    ids=range(5),
)
def test_a_seizure_of_no_certain_file_stops_the_subject(load, text, words):
    with pytest.raises(PreictalError, match=f"Seizures-list-PN20.txt.*{words}.*preictal download data=siena"):
        load(text)


def test_a_name_before_the_first_heading_holds_for_all(tmp_path):
    write_file(tmp_path, "PN01-1.edf", "19.00.00", 45_000)
    head = "File name: PN01.edf\nRegistration start time: 19.00.00\nRegistration end time: 07.29.40\n\n"
    times = (
        "Seizure n 1\nStart time: 21:00:00\nEnd time: 21.01.00\nSeizure n 2\nStart time: 07.00.00\nEnd time: 7.00.30"
    )
    write_list(tmp_path, "PN01", head + times)
    assert by_file(Siena(root=tmp_path).load("PN01")) == [("PN01-1.edf", 7200, 7260), ("PN01-1.edf", 43_200, 43_230)]
    write_list(tmp_path, "PN01", head + times.partition("Seizure n 2")[0])
    (tmp_path / "subject_info.csv").write_text("patient_id, gender, number_seizures\nPN00,Male,5\nPN01,Male,2\n\n")
    assert noted(Siena(root=tmp_path).load("PN01"), "gives PN01 2 seizures", "has 1")


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\xa0\n")])
def test_a_list_reads_alike_however_it_was_saved(load, encoding, end):
    assert by_file(load((FIRST + SECOND).replace("n 2", "n° 2 (già)").replace("\n", end), encoding)) == BOTH


def test_an_anonymised_header_takes_the_list_s_start(load, tmp_path):
    write_file(tmp_path, "PN20-2.edf", "00.00.00", 10_800)
    assert by_file(subject := load()) == BOTH and noted(subject, "header of PN20-2.edf has no start time")
    assert noted(load(FIRST + SECOND.replace("19.49.25", "19.00.00")), "PN20-2.edf is left out")


def test_a_missing_or_damaged_file_or_list_costs_only_itself(load, tmp_path):
    load()
    write_file(tmp_path, "PN21-1.edf", "10.00.00", 100)
    (tmp_path / "PN20/PN20-1.edf").write_bytes(b"junk")
    subject, skipped = Siena(root=tmp_path)
    assert by_file(subject) == BOTH[1:] and noted(subject, "Left out", "PN20-1.edf")
    assert isinstance(skipped, Skipped) and "no Seizures-list-PN21.txt" in skipped.reason
    (tmp_path / "PN20/PN20-1.edf").unlink()
    assert noted(load(), "Missing", "PN20-1.edf", "preictal download data=siena data.subjects=[PN20]")
    with pytest.raises(PreictalError, match=f"data.root={tmp_path}"):
        Siena(root=tmp_path / "PN20").find()


def test_channels(load, tmp_path):
    signals = noise(LABELS, 14_400, 1)
    write_file(tmp_path, "PN20-1.edf", "22.00.00", 0, signals)
    subject = load(channels=("O1", "P9"))
    np.testing.assert_allclose(whole(subject.recordings[0])[0], signals[5].digital / 10, atol=1e-3)
    assert noted(subject, "omits P9,")


def test_damaged_lists_give_seizures_or_a_message():
    script = Path(__file__).parents[1] / "fuzz_siena.py"
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run([sys.executable, script, "300"], capture_output=True, text=True, env=environment)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("300 lists")


def test_trains_from_the_command_line_with_its_own_labels(cli, tmp_path):
    text, time_s = "", np.arange(5600 * 32) / 32
    rhythm = 200 * np.sin(2 * np.pi * 11 * time_s) * (abs(time_s - 4450) < 1050)
    for number, start_s in enumerate((30_000, 84_000, 10_000), 1):
        rng = np.random.default_rng(number)
        gains = zip(LABELS, np.linspace(-3, 3, len(LABELS)), strict=True)
        channels = [Channel(label, 32, rng.normal(0, 100, len(time_s)) + gain * rhythm) for label, gain in gains]
        write_file(tmp_path / "data", f"PN20-{number}.edf", clock(start_s), 0, channels)
        text += block(number, f"PN20-{number}.edf", *(clock(start_s + each) for each in (0, 5600, 5500, 5540)))
    write_list(tmp_path / "data", "PN20", text)
    data = "data=siena", f"data.root={tmp_path / 'data'}"
    result = cli("train", "model=spectral_linear", *data, "trainer.workers=1", f"out={tmp_path / 'run'}")
    assert result.returncode == 0, result.stderr
    row = read_csv(tmp_path / "run/summary.csv")[0]
    assert row["predicted"] == "3" and float(row["auc"]) > 0.95
    assert yaml.safe_load((tmp_path / "run/config.yaml").read_text())["labels"]["interictal_before_s"] == 3600
    assert cli("localize", *data, "levels=3", f"out={tmp_path / 'zones'}").returncode == 0
