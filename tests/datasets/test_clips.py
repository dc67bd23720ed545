import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from preictal.datasets.clips import Clips
from preictal.errors import PreictalError
from preictal.formats.text_clips import read_text_clip

SIGNAL = np.random.default_rng(0).integers(-8000, 8000, (2, 300)) / 4


def whole(recording):
    return recording.source.read(0, recording.samples)


def lines(rows, separator=",", mark="."):
    return "".join(separator.join(f"{value:g}".replace(".", mark) for value in row) + "\n" for row in rows)


@pytest.fixture
def root(tmp_path):
    for label, offset in (("preictal", 0), ("interictal", 100)):
        (tmp_path / label).mkdir()
        for number in (1, 2, 10):
            np.save(tmp_path / label / f"c{number}.npy", SIGNAL + offset + number)
    return tmp_path


def test_delhi_agrees_with_scipy_and_keeps_its_copies_together(test_data):
    subject = Clips(root=test_data / "delhi", sample_rate=200).load("delhi")
    names = [recording.name for recording in subject.recordings]
    assert len(names) == 100 and subject.clock == "none"
    assert names[38:42] == [f"preictal/preictal{number}.mat" for number in (39, 42, 40, 43)]
    assert [each.group for each in subject.recordings if each.group] == [names[38]] * 2 + [names[40]] * 2
    for each in subject.recordings:
        np.testing.assert_array_equal(whole(each), loadmat(test_data / "delhi" / each.name)[each.label].T)


def test_formats_order_copies_and_bad_clips(root):
    savemat(root / "preictal/c3.mat", {"eeg": SIGNAL.T + 1, "other": 5})
    (root / "preictal/c4.CSV").write_text(lines(SIGNAL.T + 1))
    (root / "preictal/._c1.npy").write_bytes(b"resource fork")
    (root / "preictal/cut.npy").write_bytes((root / "preictal/c1.npy").read_bytes()[:300])
    np.save(root / "preictal/narrow.npy", SIGNAL[0])
    shutil.copy(root / "preictal/c2.npy", root / "interictal/same.npy")
    (subject,) = Clips(root=root, sample_rate=100)
    preictal = [each for each in subject.recordings if each.label == "preictal"]
    assert [each.name[9:] for each in preictal] == ["c1.npy", "c3.mat", "c4.CSV", "c10.npy"]
    assert [each.group for each in preictal] == ["preictal/c1.npy"] * 3 + [None]
    assert all(np.array_equal(whole(each), SIGNAL + 1) for each in preictal[:3])
    notes = " ".join(subject.notes)
    assert all(words in notes for words in ("cut.npy", "narrow.npy", "both classes")) and "._c1" not in notes


def test_bonn_text_with_several_patterns_in_either_case(tmp_path):
    for index, name in enumerate(["S/S001.txt", "Z/Z001.txt", "N/N001.TXT"]):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(lines(SIGNAL[:1].T.round() + index).replace("\n", "\r\n").encode())
    (subject,) = Clips(root=tmp_path, positive="S", negative=("Z/*", "n/*.txt"), sample_rate=173.61)
    assert [each.label for each in subject.recordings] == ["preictal", "interictal", "interictal"]
    np.testing.assert_array_equal(whole(subject.recordings[0]), SIGNAL[:1].round())


def test_the_kaggle_detection_data_gives_subjects_rates_and_names(tmp_path):
    for name, rate in (("Dog_1", 399.609756), ("Patient_2", 5000)):
        (tmp_path / name).mkdir()
        for seed, kind in enumerate(("ictal", "interictal", "test")):
            data = np.random.default_rng(seed).normal(size=(2, round(rate)))
            content = {"data": data, "freq": rate, "channels": {"X1": "LFG1", "X2": "LFG2"}, "latency": 0}
            savemat(tmp_path / name / f"{name}_{kind}_segment_1.mat", content)
    patterns = {"root": tmp_path, "positive": "*_ictal_*", "negative": "*_interictal_*"}
    dog, patient = Clips(**patterns)
    assert (dog.name, dog.sample_rate, patient.sample_rate) == ("Dog_1", 399.609756, 5000)
    assert dog.channels == ("LFG1", "LFG2") and len(dog.recordings) == 2
    assert [whole(each.recordings[0]).shape for each in Clips(**patterns, sample_rate=256)] == [(2, 256)] * 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "data.sample_rate=HZ"),
        ({"positive": "ictal/*"}, r"data.positive=ictal/\* matches no clip.*files like interictal"),
        ({"positive": "*ictal/*"}, "both match"),
        ({"negative": "/data/*"}, "below data.root"),
    ],
)
def test_mistakes_are_named(root, settings, message):
    with pytest.raises(PreictalError, match=message):
        dataset = Clips(root=root, **settings)
        dataset.load(dataset.find()[0])


TIMED = np.vstack([np.arange(300) / 100, SIGNAL]).T
WHOLE = np.abs(SIGNAL).round()


@pytest.mark.parametrize(
    ("text", "names", "expected"),
    [
        (lines(SIGNAL), None, SIGNAL),
        (lines(SIGNAL.T, "  "), None, SIGNAL),
        (lines(SIGNAL.T, ";", ","), None, SIGNAL),
        (lines(SIGNAL.T, "\t", ","), None, SIGNAL),
        (lines(SIGNAL.T, " ", ","), None, SIGNAL),
        (lines(SIGNAL[:1].T, mark=","), None, SIGNAL[:1]),
        (lines(WHOLE.T), None, WHOLE),
        (lines(TIMED), None, SIGNAL),
        ("0,1\n" + lines(SIGNAL.T), None, SIGNAL),
        ("Clip 7\n\n" + lines(SIGNAL[:1].T), None, SIGNAL[:1]),
        ("Export\nRate,100\n\nTime (s),C3,C4\ns,uV,uV\n" + lines(TIMED), ("C3", "C4"), SIGNAL),
        ("C3,C4,label\n" + lines(SIGNAL.T).replace("\n", ",1\n"), ("C3", "C4"), SIGNAL),
        ("C3,C4,note\n" + lines(SIGNAL.T).replace("\n", ",awake\n"), ("C3", "C4"), SIGNAL),
        ("T3,T4\n,5\n" + lines(SIGNAL.T), ("T3", "T4"), np.hstack([[[np.nan], [5]], SIGNAL])),
    ],
    ids=range(14),
)
def test_text_clips(tmp_path, text, names, expected):
    (tmp_path / "a.txt").write_text(text, encoding="utf-16")
    found, signal = read_text_clip(tmp_path / "a.txt")
    assert found == names
    np.testing.assert_array_equal(signal, expected)


def test_a_bad_sample_names_its_line(tmp_path):
    (tmp_path / "a.txt").write_text("1\n2\n3\nfour\n5\n")
    with pytest.raises(PreictalError, match=r"line 4.*'four'"):
        read_text_clip(tmp_path / "a.txt")
