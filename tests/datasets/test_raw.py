import pickle
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from edf_writer import times, whole

from preictal.datasets import Seizure, subject_from_raw
from preictal.errors import PreictalError

START = datetime(2022, 5, 6, 7, tzinfo=UTC)


def make_raw(start=None, rate=100, seed=0):
    info = mne.create_info(["Fp1", "T3", "O1", "heart"], rate, ["eeg", "eeg", "eeg", "ecg"])
    info["line_freq"], info["bads"] = 50, ["O1"]
    volts = np.random.default_rng(seed).normal(0, 1e-5, (4, 60 * rate))
    return mne.io.RawArray(volts, info, verbose="error").set_meas_date(start)


def test_recordings_go_on_the_clock_in_microvolts():
    late, early = make_raw(START + timedelta(hours=1), 200), make_raw(START, seed=1)
    dated = (START + timedelta(seconds=3610), START.replace(tzinfo=None) + timedelta(seconds=3620))
    subject = subject_from_raw("p", [late, early], [(1, 2), Seizure(5, 6), dated])
    assert (subject.channels, subject.sample_rate, subject.mains_hz) == (("FP1", "T7"), 100, 50)
    assert [each.start_s for each in subject.recordings] == [0, 3600]
    assert times(subject) == [(1, 2), (5, 6), (3610, 3620)]
    copy = pickle.loads(pickle.dumps(subject))
    np.testing.assert_allclose(whole(copy.recordings[0]), early.get_data([0, 1]) * 1e6, atol=1e-4)


def test_changed_signal_has_another_identity_and_leaves_earlier_subjects_alone():
    raw = make_raw()
    before = subject_from_raw("p", raw, [])
    raw.apply_function(np.negative)
    after = subject_from_raw("p", raw, [])
    assert before.fingerprint() == subject_from_raw("p", make_raw(), []).fingerprint() != after.fingerprint()
    np.testing.assert_array_equal(whole(before.recordings[0]), -whole(after.recordings[0]))


def test_annotations_of_a_cropped_recording_and_its_pauses():
    raw = make_raw(START).set_annotations(mne.Annotations([30, 40], [5, 10], ["seizure", "BAD_ACQ_SKIP"]))
    subject = subject_from_raw("p", raw.crop(tmin=10))
    assert times(subject) == [(20, 25)]
    assert [(each.start_s, each.end_s) for each in subject.recordings] == [(0, 30), (40, 50)]
    np.testing.assert_allclose(whole(subject.recordings[1]), raw.get_data([0, 1], 4000) * 1e6, atol=1e-4)


def test_a_subject_trains_without_hydra(tmp_path):
    from preictal.models.baselines.spectral_linear import SpectralLinear
    from preictal.training import Trainer, train

    raws = []
    for day, seconds in enumerate([6 * 3600, 2400, 2400, 2400]):
        time_s = np.arange(seconds * 64) / 64
        rhythm = np.sin(2 * np.pi * 11 * time_s) * (day > 0) * (time_s > 100)
        volts = 1e-5 * (np.random.default_rng(day).normal(size=(2, len(time_s))) + rhythm)
        raws.append(mne.io.RawArray(volts, mne.create_info(["C3", "C4"], 64, "eeg"), verbose="error"))
    starts_s = np.arange(4) * 86_400
    subject = subject_from_raw("p", raws, [(each + 2200, each + 2240) for each in starts_s[1:]], starts=starts_s)
    row = train(subject, SpectralLinear(), tmp_path / "run", trainer=Trainer(workers=1), progress=False).summary[0]
    assert (row["seizures"], row["predicted"], row["false_alarms"]) == (3, 3, 0)


def test_recordings_without_dates_need_starts():
    raws = [make_raw(), make_raw()]
    with pytest.raises(PreictalError, match="starts="):
        subject_from_raw("p", raws, [])
    subject = subject_from_raw("p", raws, [], starts=[500, 0])
    assert [(each.name, each.start_s) for each in subject.recordings] == [("raw1", 0), ("raw0", 500)]
    assert subject.start_time_of_day_s is None
    with pytest.raises(PreictalError, match="Use seconds"):
        subject_from_raw("p", raws, [(START, START)], starts=[500, 0])
