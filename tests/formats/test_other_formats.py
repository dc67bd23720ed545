"""Twenty seconds in each format, with a pause after the twelfth where the format can hold one."""

import os
import pickle
import time
from datetime import timedelta

import format_writers as write
import mne
import numpy as np
import pytest
from edf_writer import START, noise, noted, times, whole, write_edf
from format_writers import RATE, segment
from hypothesis import given
from hypothesis import strategies as st

from preictal.datasets import Bids, EdfFolders, subject_from_raw
from preictal.errors import PreictalError
from preictal.formats.files import open_file
from preictal.formats.pauses import Part, lay_out

SIGNAL = np.random.default_rng(0).integers(-500, 500, (2, 20 * RATE)).astype(float)
RESUMED = START + timedelta(seconds=9000)  # after midnight
PAUSED, CUT, UNBROKEN = [(0, 12), (9000, 9008)], [(0, 12), (12, 20)], [(0, 20)]
SEGMENTS = [segment(0, START), segment(12, RESUMED)]
BLOCKS = [(12, START), (8, RESUMED)]


def fif(path):
    raw = mne.io.RawArray(
        np.insert(SIGNAL * 1e-6, [12 * RATE] * 300, 0, axis=1),
        mne.create_info(["C3", "CZ"], RATE, "eeg"),
        verbose="error",
    )
    raw.set_meas_date((START - START.replace(1970, 1, 1, 0)).total_seconds())
    raw.set_annotations(mne.Annotations([12, 18], [3, 0], ["BAD_ACQ_SKIP", "Seizure"])).save(path, verbose="error")
    return path


#: Writer, spans, and the onset of the seizure that is marked at the fifteenth second of signal.
FORMATS = {
    "a.vhdr": (lambda path: write.brainvision(path, SIGNAL, [*SEGMENTS, "Comment,Seizure,1501,0,0"]), PAUSED, 9003),
    "a.EEG": (lambda path: write.nihon_kohden(path, SIGNAL, BLOCKS, [(15, b"Seizure")]), PAUSED, 9003),
    "a.lay": (
        lambda path: write.persyst(path, SIGNAL, [(0, 79_200), (12, 88_200)], [(15, 0, "Seizure")]),
        PAUSED,
        9003,
    ),
    "a.set": (
        lambda path: write.eeglab(path, SIGNAL, [("boundary", 1200.5, 898_800.0), ("Seizure", 1501.0, 0.0)]),
        PAUSED,
        9003,
    ),
    "a.mefd": (lambda path: write.mef(path, SIGNAL, [(12, 0), (8, 9000)], [(9003, "Seizure")]), PAUSED, 9003),
    "a.ns3": (lambda path: write.blackrock(path, SIGNAL, [(12, 5), (8, 9005)]), PAUSED, None),
    "a.mff": (lambda path: write.mff(path, SIGNAL, [(12, 0), (8, 30)]), [(0, 12), (42, 50)], None),
    "a_raw.fif": (fif, [(0, 12), (15, 23)], 18),
    "a_raw.fif.gz": (fif, [(0, 12), (15, 23)], 18),
    "a.gdf": (lambda path: write.gdf(path, SIGNAL, [(12, 0x7FFE), (15, 77)]), CUT, 15),
    "a.cnt": (lambda path: write.neuroscan(path, SIGNAL, [(12, 0, 0xE0), (15, 77, 0)]), CUT, 14.99),
    "a.data": (lambda path: write.nicolet(path, SIGNAL), UNBROKEN, None),
    "a.nedf": (lambda path: write.nedf(path, SIGNAL), UNBROKEN, None),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "p").mkdir()
    return tmp_path / "p"


def load(folder, **settings):
    return EdfFolders(root=folder.parent, mains_hz=50, **settings).load("p")


def spans(subject):
    return [(round(each.start_s, 4), round(each.end_s, 4)) for each in subject.recordings]


def samples(subject):
    return np.hstack([whole(each)[:2] for each in pickle.loads(pickle.dumps(subject.recordings))])


@pytest.mark.parametrize("name", FORMATS)
def test_pauses_start_marks_and_units(folder, name):
    writer, expected, onset_s = FORMATS[name]
    start = open_file(writer(folder / name)).start
    subject = load(folder, seizure_pattern="seizure|^77$")
    assert spans(subject) == expected
    np.testing.assert_allclose(samples(subject), SIGNAL, atol=0.06)
    assert [round(each.onset_s, 4) for each in subject.seizures] == [onset_s] * (onset_s is not None)
    if name == "a.set":
        assert start is None
    else:
        assert abs(start - START - timedelta(seconds=5 * (name == "a.ns3"))) < timedelta(milliseconds=1)
    assert noted(subject, name, "unknown length", "12 s") == (expected is CUT)
    assert noted(subject, name, "taken as unbroken") == (name == "a.nedf")


@pytest.mark.parametrize("name", ["a.vhdr", "a.EEG", "a.lay", "a.set", "a.mefd", "a.edf"])
@pytest.mark.parametrize("crop_s", [0, 2, 13])
def test_a_raw_object_keeps_the_pauses_of_its_file(folder, name, crop_s):
    if name == "a.edf":
        stamps_s = [*range(12), *range(9000, 9008)]
        write_edf(folder / name, noise(["C3"], 20, RATE), stamps_s=stamps_s, annotations=[(9003, 0, "Seizure")])
    else:
        FORMATS[name][0](folder / name)
    raw = mne.io.read_raw(folder / name, verbose="error").crop(tmin=crop_s)
    first_s = 9001 if crop_s == 13 else crop_s
    subject = subject_from_raw("p", raw, mains_hz=50)
    assert spans(subject) == [(max(0, low - first_s), high - first_s) for low, high in PAUSED if high > first_s]
    assert times(subject) == [(9003 - first_s,) * 2]
    assert subject.fingerprint()
    for onset_s in (15 - crop_s, 9003 - first_s):  # as raw.times counts, and by the clock
        given = subject_from_raw("p", raw, [(onset_s, onset_s + 1)], mains_hz=50)
        assert times(given) == [(9003 - first_s, 9004 - first_s)]


@pytest.mark.parametrize(
    ("name", "writer"),
    [
        ("a.vhdr", lambda path: write.brainvision(path, SIGNAL, [SEGMENTS[0], segment(12, None)])),
        ("a.vhdr", lambda path: write.brainvision(path, SIGNAL, [SEGMENTS[0], segment(12, None) + "," + "0" * 20])),
        (
            "a.vhdr",
            lambda path: write.brainvision(path, SIGNAL, [SEGMENTS[0], segment(12, START - timedelta(hours=1))]),
        ),
        ("a.EEG", lambda path: write.nihon_kohden(path, SIGNAL, [(12, START), (8, START)])),
        ("a.set", lambda path: write.eeglab(path, SIGNAL, [("boundary", 1200.5, np.nan), ("x", 3.0, 0.0)])),
    ],
)
def test_a_pause_of_unknown_length_cuts_and_is_reported(folder, name, writer):
    writer(folder / name)
    subject = load(folder)
    assert spans(subject) == CUT
    assert noted(subject, name, "unknown length", "12 s")


def test_a_format_that_cannot_tell_of_pauses_says_so(folder):
    stored = np.random.default_rng(0).integers(-500, 500, (2900, 64), dtype="<i2")
    stored.tofile(folder / "a.nxe")
    subject = load(folder)
    assert (spans(subject), len(subject.channels)) == ([(0, 2)], 60)
    np.testing.assert_allclose(samples(subject), stored.T[4:6] / 65535 * 5000, atol=1e-3)
    assert noted(subject, "a.nxe", "taken as unbroken")


def test_joined_raw_objects_are_cut_and_reported():
    parts = [
        mne.io.RawArray(each, mne.create_info(2, RATE, "eeg"), verbose="error") for each in np.split(SIGNAL, [1200], 1)
    ]
    subject = subject_from_raw("p", mne.concatenate_raws(parts, verbose="error"), [])
    assert spans(subject) == CUT
    assert noted(subject, "unknown length")


def test_a_seizure_that_spans_a_pause_ends_after_it(folder):
    write.brainvision(folder / "a.vhdr", SIGNAL, [*SEGMENTS, "Comment,sz,1001,400,0"])
    assert open_file(folder / "a.vhdr").annotations() == [(10, 8992, "Comment/sz")]
    write.brainvision(folder / "a.vhdr", SIGNAL, [*SEGMENTS, "Comment,sz,1001,200,0", "Comment,sz,1201,100,0"])
    assert [mark[:2] for mark in open_file(folder / "a.vhdr").annotations()] == [(10, 2), (9000, 1)]


def test_persyst_times_may_jitter_and_start_again_at_midnight(folder):
    write.persyst(folder / "a.lay", SIGNAL, [(0, 79_200), (4, 79_204.3), (8, 79_207.9), (12, 1800), (16, 1804.2)])
    assert spans(load(folder)) == PAUSED


def test_an_unreadable_persyst_time_is_reported(folder):
    write.persyst(folder / "a.lay", SIGNAL, [(0, 79_200), (12, "")])
    assert noted(load(folder), "a.lay", "1200=", "may hide a pause")


def test_persyst_reads_as_in_mne(folder):
    path = write.persyst(folder / "a.lay", SIGNAL, comments=[(3, 2.5, "spike, left")])
    file, raw = open_file(path), mne.io.read_raw(path, verbose="error")
    assert (list(file.labels), file.start) == (raw.ch_names, raw.info["meas_date"].replace(tzinfo=None))
    assert file.annotations() == [(each["onset"], each["duration"], each["description"]) for each in raw.annotations]
    np.testing.assert_allclose(file.read([1, 0], 7, 900), raw.get_data([1, 0], 7, 900) * 1e6, atol=1e-4)


def test_a_blackrock_clock_that_starts_again_is_refused(folder):
    with pytest.raises(PreictalError, match=r"a\.ns3"):
        open_file(write.blackrock(folder / "a.ns3", SIGNAL, [(8, 0), (12, 0)]))


def test_a_neuroscan_start_is_the_same_in_every_time_zone(folder, monkeypatch):
    path = write.neuroscan(folder / "a.cnt", SIGNAL, [])
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "JST-9")
            time.tzset()
            assert open_file(path).start == START
    finally:
        time.tzset()


@pytest.mark.parametrize(("word", "code_page"), [("Anfälle", "cp1252"), ("Приступ", "cp1251"), ("発作", "cp932")])
@pytest.mark.parametrize("name", ["a.vhdr", "a.EEG", "a.lay"])
def test_marks_in_a_code_page(folder, name, word, code_page):
    if name == "a.vhdr":
        write.brainvision(folder / name, SIGNAL, [SEGMENTS[0], f"Comment,{word},501,0,0"], code_page=code_page)
    elif name == "a.EEG":
        write.nihon_kohden(folder / name, SIGNAL, [(20, START)], [(5, word.encode(code_page))])
    else:
        write.persyst(folder / name, SIGNAL, comments=[(5, 0, word)], code_page=code_page)
    subject = load(folder, seizure_pattern=word)
    assert times(subject) == [(5, 5)]
    assert noted(subject, name, "not UTF-8")


@pytest.mark.parametrize(
    ("name", "signal"), [("a.EEG", "a.EEG"), ("a.set", "a.fdt"), ("a.data", "a.data"), ("a.ns3", "a.ns3")]
)
def test_a_truncated_file_gives_its_whole_samples(folder, name, signal):
    FORMATS[name][0](folder / name)
    os.truncate(folder / signal, (folder / signal).stat().st_size - 1001)
    subject = load(folder)
    found = samples(subject)
    assert 1740 < found.shape[1] < 1900
    np.testing.assert_allclose(found, SIGNAL[:, : found.shape[1]], atol=0.06)
    assert noted(subject, name, "truncated")


def test_brainvision_without_its_markers_or_its_end(folder):
    path = write.brainvision(folder / "a.vhdr", SIGNAL, [], extra="DataOrientation=MULTIPLEXED\nDataPoints=3000")
    path.with_suffix(".vmrk").unlink()
    subject = load(folder)
    assert noted(subject, "a.vhdr", "no marker file")
    assert noted(subject, "a.vhdr", "20 s of the 30 s")
    write.brainvision(path, SIGNAL, [], extra="DataOrientation=VECTORIZED\nDataPoints=3000")
    with pytest.raises(PreictalError, match="cannot be told apart"):
        open_file(path)


def test_references_in_brainvision_headers_count(folder):
    for hour, reference in enumerate(["FCz", "A1"]):
        markers = [segment(0, START + timedelta(hours=hour))]
        write.brainvision(folder / f"{hour}.vhdr", SIGNAL, markers, reference=reference)
    assert load(folder).channels == ("C3-CZ",)


@given(st.lists(st.tuples(st.integers(1, 500), st.integers(2, 10**6)), min_size=1, max_size=8))
def test_parts_come_back_at_their_true_times(parts):
    lengths, pauses_s = np.array(parts).T
    stored_s = (np.cumsum(lengths) - lengths) / RATE
    clock_s = stored_s + np.cumsum(pauses_s)
    stretches, _ = lay_out(map(Part, stored_s, clock_s), lengths.sum(), RATE, 1.0)
    np.testing.assert_allclose(stretches, np.c_[clock_s - clock_s[0], stored_s, lengths / RATE], atol=1e-5)


def test_bids_events_count_stored_samples(tmp_path):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    write.brainvision(folder / "sub-01_task-a_eeg.vhdr", SIGNAL, SEGMENTS)
    (folder / "sub-01_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n15\t2\tseizure\n")
    assert times(Bids(root=tmp_path).load("sub-01")) == [(9003, 9005)]
