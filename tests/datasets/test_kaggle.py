import csv
import shutil
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from preictal.cache import using_cache
from preictal.datasets.kaggle import Kaggle
from preictal.datasets.kaggle import clips as kaggle_clips
from preictal.errors import PreictalError
from preictal.protocol.labels import Labels, label_timeline

DOG_HZ = 16384 / 41
HOUR = [1, 2, 3, 4, 5, 6]


def eeg(seed, seconds, rate, preictal=False, channels=2):
    signal = np.random.default_rng(seed).standard_normal((channels, round(seconds * rate)), np.float32) * 30
    if preictal:
        signal += 40 * np.sin(2 * np.pi * 17 * np.arange(signal.shape[1]) / rate)
    return signal.astype(np.int16)


def write_2014(root, subject, kind, number, data, sequence=None, rate=DOG_HZ, packed=False):
    names = np.array([f"Ecog_c{row + 1:03}" for row in range(len(data))], object)
    fields = {"data": data, "data_length_sec": 600, "sampling_frequency": rate, "channels": names}
    path = root / subject / subject / f"{subject}_{kind}_segment_{number:04}.mat"
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(
        path, {f"{kind}_segment_{number}": fields | ({"sequence": sequence} if sequence else {})}, do_compression=packed
    )
    return path


def write_2016(root, name, data, sequence=None):
    fields = {"data": data.T.astype(np.float32), "iEEGsamplingRate": 400.0, "channelIndices": np.arange(len(data)) + 1}
    path = root / ("train_1" if sequence else "test_1") / name
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"dataStruct": fields | ({"sequence": sequence} if sequence else {})})
    return path


def whole(recording):
    return recording.source.read(0, recording.samples)


def hours_of(subject, label):
    groups = {}
    for each in subject.recordings:
        if each.label == label:
            groups.setdefault(each.group, []).append(int(each.name[-8:-4]))
    return list(groups.values())


def test_hours_follow_the_sequence_and_end_five_minutes_before_onset(tmp_path):
    for number, sequence in enumerate([2, 3, *HOUR, 1, 2, 5, 6, *HOUR], 1):
        path = write_2014(tmp_path, "Dog_4", "preictal", number, eeg(number, 2, 256), sequence, 256)
        if number == 15:
            path.write_bytes(path.read_bytes()[:900])
    write_2014(tmp_path, "Dog_4", "interictal", 1, eeg(0, 2, 256), 1, 256)
    write_2014(tmp_path, "Dog_4", "test", 1, eeg(0, 2, 256), None, 256).write_bytes(b"")
    (subject,) = Kaggle(root=tmp_path)
    assert hours_of(subject, "preictal") == [[1, 2], [3, 4, 5, 6, 7, 8], [9, 10], [11, 12], [13, 14, 16, 17, 18]]
    ends_s = {each.name[-8:-4]: each.end_s for each in subject.recordings if each.label == "preictal"}
    assert subject.recordings[0].start_s == 0 and subject.mains_hz == 60
    assert [subject.seizures[index].onset_s - ends_s[name] for index, name in ((1, "0008"), (4, "0018"))] == [300, 300]
    assert min(np.diff([each.onset_s for each in subject.seizures])) > 86_400
    assert "preictal_segment_0015.mat" in " ".join(subject.notes)
    with pytest.raises(PreictalError, match="test_segment_0001"):
        whole(subject.unlabelled[0])


@pytest.mark.parametrize("rate", [None, 256])
def test_a_dogs_hour_is_preictal_throughout(tmp_path, rate):
    for number in HOUR:
        write_2014(tmp_path, "Dog_1", "preictal", number, np.ones((1, 239_766), np.int16), number)
    (subject,) = Kaggle(root=tmp_path, sample_rate=rate)
    assert subject.sample_rate == (rate or DOG_HZ)
    assert np.diff(label_timeline(subject, Labels(**subject.label_defaults)).preictal).sum() == pytest.approx(3600)


def test_5000_hz_is_converted_without_aliasing(tmp_path):
    time_s = np.arange(40 * 5000) / 5000
    write_2014(tmp_path, "Patient_1", "preictal", 1, 100 * np.sin(2 * np.pi * np.outer([20, 300], time_s)), 1, 5000)
    signal = whole(Kaggle(root=tmp_path).load("Patient_1").recordings[0])[:, 256:]
    assert signal.shape == (2, 39 * 256)
    np.testing.assert_allclose(signal.std(axis=1), [100 / np.sqrt(2), 0], atol=0.2)


def test_memory_is_flat_over_5000_hz_clips(tmp_path):
    def peak(root, clips):
        for number in range(clips):
            data = np.tile(eeg(number, 0.1, 5000, channels=24), 50)
            write_2014(root, "Patient_2", "preictal", number + 1, data, number % 6 + 1, 5000, packed=number % 2 == 0)
        tracemalloc.start()
        assert sum(whole(each).shape[1] for each in Kaggle(root=root).load("Patient_2").recordings) == clips * 1280
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    assert peak(tmp_path / "ten", 10) < 1.25 * peak(tmp_path / "one", 1)


def test_compressed_headers_are_read_once(tmp_path, monkeypatch):
    write_2014(tmp_path, "Dog_1", "preictal", 1, eeg(1, 2, DOG_HZ), 1, packed=True)
    first = Kaggle(root=tmp_path).load("Dog_1")
    monkeypatch.setattr(kaggle_clips, "mat_variables", None)
    assert Kaggle(root=tmp_path).load("Dog_1") == first


def test_melbourne_drop_outs_unsafe_clips_and_test_sets(tmp_path):
    data = eeg(0, 2, 400) | 1
    data[:, 100:200], data[:, 300], data[0, 400:500] = 0, 0, 0
    for number in HOUR:
        write_2016(tmp_path, f"1_{number}_0.mat", data, number)
    for name in ("1_1.mat", "1_2.mat", "new_1_2.mat", "new_1_10.mat"):
        write_2016(tmp_path, name, data)
    dataset = Kaggle(root=tmp_path, sample_rate=None, channels=("ch2", "CH1"), scale_uv=2)
    assert "is missing" in dataset.load("Patient_1").notes[0]
    (tmp_path / "train_and_test_data_labels_safe.csv").write_text("image,class,safe\n1_3_0.mat,0,0\n1_1.mat,1,1\n")
    (subject,) = dataset
    assert [each.name[2] for each in subject.recordings] == list("12456")
    assert len({each.group for each in subject.recordings}) == 1
    assert [each.name for each in subject.unlabelled] == ["new_1_2.mat", "new_1_10.mat"]
    assert subject.mains_hz == 50 and dataset.submission_columns() == ("File", "Class")
    expected = 2.0 * data[::-1]
    expected[:, 100:200] = np.nan
    source = subject.recordings[0].source
    np.testing.assert_array_equal(np.hstack([source.read(0, 101), source.read(101, 800)]), expected)


def test_other_data_is_recognised(tmp_path):
    with pytest.raises(PreictalError, match="preictal download data=kaggle"):
        Kaggle(root=tmp_path).find()
    savemat(tmp_path / "Dog_1_test_segment_1.mat", {"data": np.ones((2, 400)), "freq": 400})
    (skipped,) = Kaggle(root=tmp_path)
    assert "data=clips" in skipped.reason
    shutil.copy(tmp_path / "Dog_1_test_segment_1.mat", tmp_path / "Dog_1_ictal_segment_1.mat")
    with pytest.raises(PreictalError, match="data=clips"):
        Kaggle(root=tmp_path).find()


def plant(root, year):
    """Three preictal and four interictal hours with their traps. Returns whether each test clip is preictal."""

    def write(subject, kind, number, preictal, sequence=None):
        data = eeg([len(subject), len(kind), number], 600, DOG_HZ if year == 2014 else 400, preictal, channels=1)
        if year == 2014:
            return write_2014(root, subject, kind, number, data * (1 if subject == "Dog_1" else 8), sequence)
        data[:, 50_000:54_000] = 0
        name = f"new_1_{number}.mat" if kind == "test" else f"1_{number}_{int(preictal)}.mat"
        return write_2016(root, name, data, sequence)

    truth = {}
    for subject in ("Dog_1", "Dog_10") if year == 2014 else ("1",):
        for number, sequence in enumerate([4, 5, 6, 1, 2, 3, 1, 2], 1):
            write(subject, "preictal", number, True, sequence)
        for number, sequence in enumerate([*HOUR * 3, 1, 2, 3], 1):
            path = write(subject, "interictal", number, False, sequence)
        path.write_bytes(b"cut short")
        truth |= {write(subject, "test", number, number % 2 == 0).name: number % 2 == 0 for number in range(1, 5)}
        broken = write(subject, "test", 5, False)
        broken.write_bytes(b"")
        truth[broken.name] = False
    return truth


@pytest.mark.parametrize(("year", "name"), [(2014, "Dog_1"), (2016, "Patient_1")])
def test_inspect_train_submit_and_export(tmp_path, cli, year, name):
    truth = plant(tmp_path / "data", year)
    data = "data=kaggle", f"data.root={tmp_path / 'data'}", "data.sample_rate=64"
    for command in (
        ("inspect", *data, f"out={tmp_path / 'seen'}"),
        ("train", "model=spectral_linear", "trainer.workers=1", *data, f"out={tmp_path / 'run'}"),
        ("export", f"run={tmp_path / 'run'}", f"subject={name}", f"out={tmp_path / 'bundle'}"),
    ):
        result = cli(*command)
        assert result.returncode == 0, result.stderr
    with (tmp_path / "run/summary.csv").open() as file:
        assert {(row["seizures"], row["predicted"]) for row in list(csv.DictReader(file))[:-1]} == {("3", "3")}
    with (tmp_path / "run/submission.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == (["clip", "preictal"] if year == 2014 else ["File", "Class"])
    assert [row[0] for row in rows] == list(truth)
    ranked = [truth[row[0]] for row in sorted(rows, key=lambda row: -float(row[1]))]
    assert ranked == sorted(ranked, reverse=True)
    assert (tmp_path / "bundle/model.onnx").is_file()


def test_a_compressed_clips_header_comes_from_the_cache_unless_that_is_damaged(tmp_path, monkeypatch):
    path, fields = tmp_path / "1_1_0.mat", {"data": np.ones((2, 400)), "sampling_frequency": 400.0, "sequence": 3}
    savemat(path, {"clip": fields}, do_compression=True)
    with using_cache(tmp_path / "cache"):
        first = kaggle_clips.read_headers([path])
        assert first[path].sequence == 3
        [index] = tmp_path.glob("cache/kaggle/*.json")
        index.write_text('{"a": {"array": 1}}')
        assert kaggle_clips.read_headers([path]) == first
        monkeypatch.setattr(kaggle_clips, "mat_variables", None)
        assert kaggle_clips.read_headers([path]) == first
