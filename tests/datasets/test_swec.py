import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
from edf_writer import noted, times, whole
from scipy.io import savemat
from swec_tree import write, write_hdf5, write_mat

from preictal.datasets import Skipped, Swec
from preictal.errors import PreictalError
from preictal.files import read_csv

RATE = 2
SIGNAL = np.random.default_rng(0).normal(0, 50, (3, (11 * 3600 + 500) * RATE)).astype("f4")
SEIZURES = [(5000.25, 5030.5), (38_000.123456, 38_100.0)]
both = pytest.mark.parametrize("layout", ["hdf5", "mat"])


def piece(folder, layout, number):
    return folder / f"{folder.name}_{f'part_{number}.h5' if layout == 'hdf5' else f'{number}h.mat'}"


def assert_in_place(subject, signal=SIGNAL):
    """Every sample that is read lies at its true time, and so do the seizures."""
    assert times(subject) == SEIZURES
    for recording in subject.recordings:
        first = round(recording.start_s * RATE)
        np.testing.assert_array_equal(whole(recording), signal[:, first : first + recording.samples])


@pytest.mark.parametrize(
    ("layout", "options"),
    [("hdf5", {}), ("hdf5", {"pointing_to": "ID06", "column": True}), ("mat", {}), ("mat", {"compressed": True})],
)
def test_reads_the_files_in_the_order_of_their_numbers(tmp_path, layout, options):
    write(layout, tmp_path / "deep", "ID24", SIGNAL, RATE, SEIZURES, **options)
    subject = pickle.loads(pickle.dumps(Swec(root=tmp_path).load("ID24")))
    assert_in_place(subject)
    assert sum(each.samples for each in subject.recordings) == SIGNAL.shape[1] and not subject.notes
    assert (subject.channels, subject.clock, subject.mains_hz) == (("CH1", "CH2", "CH3"), "true", 50)
    assert subject.start_time_of_day_s is None and subject.seizures[1].source.endswith(", seizure 2")
    chosen = Swec(root=tmp_path, channels=(3, "ch1")).load("ID24").recordings[0]
    np.testing.assert_array_equal(chosen.source.read(350, 1001), SIGNAL[[2, 0], 350:1001])


@both
def test_every_real_seizure_and_person(tmp_path, test_data, layout):
    truth, people = {}, {}
    for row in read_csv(test_data / "swec/seizures.csv"):
        onset_s = float(row["onset"])
        truth.setdefault(row["folder"], []).append((onset_s, onset_s + float(row["duration"])))
    for row in read_csv(test_data / "swec/subjects.csv"):
        rate, seconds, seizures = int(row["rate"]), round(float(row["seconds"])), truth[row["folder"]]
        for name in filter(None, (row["folder"], row["same_as"])):
            people[name] = row["folder"]
            if layout == "hdf5":
                shapes = [(int(row["channels"]), rate * each) for each in (70_000, seconds - 70_000)]
                write_hdf5(tmp_path, name, shapes, rate, seizures)
            else:
                write_mat(tmp_path, name, {2: np.ones((int(row["channels"]), rate), "f4")}, rate, seizures)
    subjects = list(Swec(root=tmp_path))
    assert {each.name: each.person for each in subjects} == people
    assert {each.name: times(each) for each in subjects} == {name: truth[person] for name, person in people.items()}
    assert len(subjects) == 68 and sum(len(each.seizures) for each in subjects) == 704
    assert sum(noted(each, "same person") for each in subjects) == 18


def test_a_person_is_known_by_number_and_under_the_earlier_site_s_number(tmp_path):
    for name in ("ID01", "ID19", "ID20"):
        write_hdf5(tmp_path, name, [(3, 100)], RATE, [])
    write_hdf5(tmp_path, "ID02", [(88, 1_056_093 * 512)], 512, [])
    subjects = list(Swec(root=tmp_path))
    assert [each.person for each in subjects] == ["ID20", "ID20", "ID19", "ID20"]
    assert [noted(each, "same person as ID01") for each in subjects] == [False, True, False, True]
    assert not any(each.notes for each in Swec(root=tmp_path, subjects=("ID19", "ID20")))


@both
@pytest.mark.parametrize("numbers", [(1,), (2,), (3, 4, 10), (5, 12)], ids=str)
@pytest.mark.parametrize("fault", ["absent", "cut"])
def test_a_lost_file_shifts_nothing(tmp_path, layout, numbers, fault):
    folder = write(layout, tmp_path, "ID24", SIGNAL, RATE, SEIZURES)
    for path in (piece(folder, layout, number) for number in numbers):
        path.unlink() if fault == "absent" else path.write_bytes(path.read_bytes()[:3000])
    subject = Swec(root=tmp_path).load("ID24")
    assert_in_place(subject)
    assert len(subject.recordings) == 12 - len(numbers) and noted(subject, "are missing")


@pytest.mark.parametrize(
    ("edges", "virtual", "lost", "kept"),
    [
        ((1000, 5000, 12_000), True, (2,), [1, 3, 4]),
        ((20_000, 40_000, 60_000), False, (2,), [1, 3, 4]),
        ((1000, 5000, 12_000), False, (2,), [1]),
        ((20_000, 40_000, 60_000), False, (2, 4), [1]),
        ((1000, 5000, 12_000), False, (4,), [1, 2, 3]),
    ],
)
def test_a_part_after_a_hole_is_used_only_if_its_place_is_certain(tmp_path, edges, virtual, lost, kept):
    parts = np.split(SIGNAL, edges, axis=1)
    folder = write_hdf5(tmp_path, "ID24", parts, RATE, SEIZURES, virtual=virtual, pointing_to="ID06")
    for number in lost:
        piece(folder, "hdf5", number).unlink()
    subject = Swec(root=tmp_path).load("ID24")
    assert_in_place(subject)
    assert [each.name for each in subject.recordings] == [f"ID24_part_{number}.h5" for number in kept]
    assert noted(subject, "Left out", "part_3") == (3 not in kept)


@pytest.mark.parametrize("shape", [(3, 100), (3, 9000), (2, 7200)], ids=str)
def test_a_part_of_another_shape_is_left_out(tmp_path, shape):
    folder = write("hdf5", tmp_path, "ID24", SIGNAL, RATE, SEIZURES)
    with h5py.File(piece(folder, "hdf5", 2), "w") as file:
        file["data/ieeg"] = np.ones(shape, "f4")
    subject = Swec(root=tmp_path).load("ID24")
    assert_in_place(subject)
    assert len(subject.recordings) == 11 and noted(subject, "Left out", "ID24_part_2.h5")


def test_chunks_that_were_never_written_are_missing_and_not_zero(tmp_path):
    folder = write_hdf5(tmp_path, "ID24", [(3, 1000)], RATE, SEIZURES)
    with h5py.File(piece(folder, "hdf5", 1), "r+") as file:
        file["data/ieeg"][:, 360:720] = SIGNAL[:, 360:720]
    expected = np.full((3, 1000), np.nan, "f4")
    expected[:, 360:720] = SIGNAL[:, 360:720]
    assert_in_place(Swec(root=tmp_path).load("ID24"), expected)


def test_parts_renamed_for_the_total_file_are_read_and_another_subject_s_are_not(tmp_path):
    folder = write("hdf5", tmp_path, "ID24", SIGNAL, RATE, SEIZURES)
    (folder / "ID06_part_1.h5").symlink_to("ID24_part_1.h5")
    (folder / "ID24_part_2.h5").rename(folder / "ID06_part_2.h5")
    (folder / "ID24_part_3.h5").rename(folder / "ID25_part_3.h5")
    (subject,) = Swec(root=tmp_path)
    assert_in_place(subject)
    assert len(subject.recordings) == 11 and noted(subject, "another subject", "ID25_part_3.h5")


def test_loose_files_both_releases_and_copies(tmp_path):
    for path in write("mat", tmp_path, "ID06", SIGNAL, RATE, SEIZURES).iterdir():
        path.rename(tmp_path / path.name)
    assert_in_place(Swec(root=tmp_path).load("ID06"))
    write("hdf5", tmp_path, "ID06", SIGNAL, RATE, SEIZURES)
    assert noted(Swec(root=tmp_path).load("ID06"), "HDF5 files are read")
    write("hdf5", tmp_path / "copy", "ID06", SIGNAL, RATE, SEIZURES)
    with pytest.raises(PreictalError, match="stand for the same file"):
        Swec(root=tmp_path).load("ID06")


@both
@pytest.mark.parametrize(
    ("fault", "words"), [("absent", "unknown"), ("junk", "cannot be read"), ("order", "seizure 1")]
)
def test_without_its_seizures_a_subject_is_skipped(tmp_path, layout, fault, words):
    folder = write(layout, tmp_path, "ID01", SIGNAL[:, :100], RATE, [(9, 5)] if fault == "order" else SEIZURES)
    write(layout, tmp_path, "ID02", SIGNAL[:, :100], RATE, [])
    index = folder / ("ID01_total.h5" if layout == "hdf5" else "ID01_info.mat")
    if fault != "order":
        index.unlink() if fault == "absent" else index.write_bytes(b"version https://git-lfs.github.com/spec/v1\n")
    skipped, subject = Swec(root=tmp_path)
    assert isinstance(skipped, Skipped) and index.name in skipped.reason and words in skipped.reason
    assert subject.recordings and not subject.seizures


def test_hours_that_do_not_fit_their_rate(tmp_path):
    folder = write("mat", tmp_path, "ID01", SIGNAL, RATE, SEIZURES)
    savemat(piece(folder, "mat", 2), {"EEG": SIGNAL[:, 7200:9000].T})
    piece(folder, "mat", 12).unlink()
    assert_in_place(subject := Swec(root=tmp_path).load("ID01"))
    assert noted(subject, "Shorter than an hour", "ID01_2h.mat") and noted(subject, "after ID01_11h.mat")
    write_mat(tmp_path, "ID01", {}, 1, SEIZURES)
    with pytest.raises(PreictalError, match=r"1 Hz of ID01_info.mat, which is more than an hour"):
        Swec(root=tmp_path).load("ID01")


@pytest.mark.parametrize("library", ["h5py", "hdf5plugin"])
def test_says_what_to_install(tmp_path, library):
    write("hdf5", tmp_path, "ID24", SIGNAL[:, :1000], RATE, SEIZURES)
    code = f"import sys; sys.modules[{library!r}] = None; from preictal.datasets import Swec; print(*Swec(root='.'))"
    said = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert f"needs {library}. Install it with: pip install h5py hdf5plugin" in said


@both
def test_trains_from_the_command_line_across_a_lost_file(cli, tmp_path, layout):
    time_s, onsets_s = np.arange(17 * 3500 * 32) / 32, (33_000.5, 44_000, 55_000)
    signal = np.random.default_rng(0).normal(0, 10, (2, len(time_s))).astype("f4")
    for onset_s in onsets_s:
        signal += 20 * np.sin(2 * np.pi * 11 * time_s) * (abs(time_s - onset_s + 1050) < 1050)
    folder = write(layout, tmp_path / "data", "ID04", signal, 32, [(each, each + 40) for each in onsets_s])
    piece(folder, layout, 2).unlink()
    data = "data=swec", f"data.root={tmp_path / 'data'}", "data.channels=[1,2]"
    result = cli("train", "model=spectral_linear", *data, "trainer.workers=1", f"out={tmp_path / 'run'}")
    assert result.returncode == 0, result.stderr
    row = read_csv(tmp_path / "run/summary.csv")[0]
    assert row["predicted"] == "3" and float(row["auc"]) > 0.95
    assert "are missing" in (tmp_path / "run/report.html").read_text()
