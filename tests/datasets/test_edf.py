from datetime import datetime, timedelta

import mne
import numpy as np
import openpyxl
import pytest
from edf_writer import START, Channel, noise, noted, times, whole, write_edf

from preictal.datasets import EdfFolders, Skipped
from preictal.datasets.assemble.recordings import read_recordings
from preictal.errors import PreictalError
from preictal.rules.resampling import Resampler

HOUR = timedelta(hours=1)
ANONYMOUS = datetime(1985, 1, 1)
PAIR = ["C3", "C4"]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "p1"


@pytest.fixture
def two_files(folder):
    """Ten minutes each, at 22:00 and 23:00 on 4 March 2021."""
    write_edf(folder / "Nacht ü.edf", noise(PAIR, 600), START)
    write_edf(folder / "day2/b.EDF", noise(PAIR, 600), START + HOUR)


def load(folder, **settings):
    return EdfFolders(root=folder.parent, **settings).load(folder.name)


def starts(subject):
    return [(each.name, each.start_s) for each in subject.recordings]


def test_files_from_different_systems_make_one_subject(folder):
    old = noise(["EEG T3-Ref", "EEG Fp1-Ref", "EEG O2-Ref", "X1"], 10, 64)
    write_edf(folder / "a.edf", [*noise(["ECG"], 10, 256), *old, Channel("Fz", 64, np.ones(640), "degC")])
    new = [each._replace(unit="mV") for each in noise(["fp1", "T7", "Fz", "Status"], 10, 128, seed=1)]
    write_edf(folder / "b.bdf", new, START + HOUR)
    write_edf(folder / "heart.edf", noise(["ECG"], 10), START + 2 * HOUR)
    (folder / "._a.edf").write_bytes(b"\0\5")
    subject = load(folder)
    assert (subject.channels, subject.sample_rate) == (("T7", "FP1"), 64)
    assert starts(subject) == [("a.edf", 0), ("b.bdf", 3600)]
    np.testing.assert_allclose(whole(subject.recordings[0]), [each.digital / 10 for each in old[:2]], atol=1e-4)
    # What the monitor does with the file at its own rate.
    [native] = read_recordings(folder / "b.bdf", subject.channels)
    np.testing.assert_allclose(whole(native), [new[1].digital * 100, new[0].digital * 100], atol=0.01)
    np.testing.assert_array_equal(whole(subject.recordings[1]), Resampler(128, 64).read(native.source.read, 0, 640))
    assert noted(subject, "not used", "ECG", "O2", "X1")
    assert noted(subject, "64, 128 Hz")
    assert noted(subject, "heart.edf")
    assert not noted(subject, "._a.edf")


def test_bipolar_and_referential_files_share_the_derivations(folder):
    write_edf(folder / "a.edf", noise(["Fz", "Cz", "Pz"], 2))
    write_edf(folder / "b.edf", noise(["FZ-CZ", "CZ-PZ"], 2), START + HOUR)
    assert load(folder).channels == ("FZ-CZ", "CZ-PZ")


def test_depth_electrodes_keep_every_contact(folder):
    contacts = [f"{shaft}{number}" for shaft in ("A", "T", "LH") for number in range(1, 9)]
    write_edf(folder / "a.edf", [*noise([*contacts, "EKG1"], 2), *noise(["Aux"], 2, 64)])
    assert load(folder).channels == tuple(contacts)


def test_public_files_give_their_eeg_channels(folder, test_data):
    folder.mkdir()
    counts = {"PN00-5_sample.edf": 29, "short_psg.edf": 2, "test_edf_stim_channel.edf": 19, "test.edf": 136}
    for name, count in {**counts, "unipolar.edf": 19, "duplicate_channel_labels.edf": 2}.items():
        (folder / "a.edf").write_bytes(next(test_data.glob(f"edf/*/{name}")).read_bytes())
        assert len(load(folder).channels) == count, name


def test_formats_of_mne_mix_with_edf(folder):
    write_edf(folder / "a.edf", noise(PAIR, 10))
    volts = np.random.default_rng(0).normal(0, 1e-5, (3, 400_000))
    raw = mne.io.RawArray(volts, mne.create_info([*PAIR, "Cz"], 32, ["eeg", "eeg", "ecg"]), verbose="error")
    raw.set_meas_date((START + HOUR - datetime(1970, 1, 1)).total_seconds())
    raw.set_annotations(mne.Annotations([100], [20], ["Seizure"]))
    raw.crop(tmin=10).save(folder / "b_raw.fif", split_size="4MB", verbose="error")
    assert (folder / "b_raw-1.fif").exists()
    subject = load(folder)
    assert starts(subject) == [("a.edf", 0), ("b_raw.fif", 3610)]
    assert times(subject) == [(3700, 3720)]
    np.testing.assert_allclose(whole(subject.recordings[1]), volts[:2, 320:] * 1e6, atol=1e-4)


def test_the_three_files_of_brainvision_are_one_recording(folder):
    folder.mkdir()
    stored = np.random.default_rng(0).integers(-500, 500, (1000, 2), dtype="<i2")
    stored.tofile(folder / "a.eeg")
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=C3,,0.5\nCh2=C4,,0.5\n"
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20210304220000000000\nMk2=Comment,seizure,201,300,0\n"
    )
    subject = load(folder, mains_hz=50)
    [recording] = subject.recordings
    np.testing.assert_allclose(whole(recording), stored.T / 2, atol=1e-4)
    assert (times(subject), subject.start_time_of_day_s) == ([(2, 5)], 22 * 3600)
    assert not noted(subject, "Left out")


def test_seizures_from_annotations(folder):
    others = ["interictal spike", "Pre-ictal?", "no seizure", "post ictal slowing", "seizure-free", "Szene"]
    marks = [(10, 30, "Seizure"), (100, 0, "SeizureOnset"), (130, 0, "sz end"), (590, 0, "ictal onset")]
    write_edf(folder / "a.edf", noise(PAIR, 600), annotations=marks + [(300, 0, text) for text in others])
    later = [(15, 0, "Seizure offset"), (200, 0, "sz")]
    write_edf(folder / "b.edf", noise(PAIR, 600), START + timedelta(seconds=600), annotations=later)
    subject = load(folder)
    assert times(subject) == [(10, 40), (100, 130), (590, 615), (800, 800)]
    assert noted(subject, "'SeizureOnset' (1)")
    assert noted(subject, "1 of 4 seizures have no duration")


def test_patterns_can_be_set(folder):
    write_edf(folder / "a.edf", noise(PAIR, 60), annotations=[(10, 0, "ANFALL"), (25, 0, "vorbei")])
    assert noted(load(folder), "No annotation marks a seizure", "ANFALL", "data.seizure_pattern")
    assert times(load(folder, seizure_pattern="anfall", seizure_end_pattern="^vorbei")) == [(10, 25)]
    for pattern in ("(", "a|"):
        with pytest.raises(PreictalError, match=r"data\.seizure_pattern"):
            load(folder, seizure_pattern=pattern)


def test_a_table_replaces_annotations_and_differences_are_told(folder):
    write_edf(folder / "a.edf", noise(PAIR, 1000), annotations=[(10, 5, "seizure"), (900, 5, "seizure")])
    (folder / "seizures.csv").write_text("file,onset_s,end_s\na.edf,12,20\n")
    subject = load(folder)
    assert times(subject) == [(12, 20)]
    assert noted(subject, "does not list, at 900 s")


@pytest.mark.parametrize(
    "text",
    [
        "file,onset_s,end_s\nNacht ü.edf,10.5,30\nday2/b.EDF,60,90\n",
        "My seizures\n\nFile name;Start (s);Duration\nnacht ü;10,5;19,5\n;;\nC:\\eeg\\day2\\B.edf;60;30\n",
        "file,onset,end\nNacht ü.edf,10.5,30\nb.edf,60,90\n",
        "file,onset,end\nNacht ü.edf,22:00:10.5,22:00:30\nb.edf,23:01:00,23:01:30\n",
        "onset,end\n2021-03-04 22:00:10.5,2021-03-04 22:00:30\n2021-03-04T23:01:00,2021-03-04T23:01:30\n",
        "onset,end\n04/03/2021 22:00:10.5,04/03/2021 22:00:30\n04/03/2021 23:01,04/03/2021 23:01:30\n",
        "onset,end\n3/4/2021 10:00:10.5 PM,3/4/2021 10:00:30 PM\n3/4/2021 11:01 PM,3/4/2021 11:01:30 PM\n",
        "date,start,duration_s\n2021-03-04,22:00:10.5,19.5\n2021-03-04,23:01:00,30\n",
        "subject,file,onset_s,end_s\np1,Nacht ü.edf,10.5,30\np2,x.edf,1,2\nP1,b,60,90\np1,b,60,90\np1,b,,\n",
    ],
)
def test_ways_to_type_the_same_seizures(folder, two_files, text):
    (folder / "Seizures.CSV").write_text(text, encoding="utf-8")
    assert times(load(folder)) == [(10.5, 30), (3660, 3690)]


def test_one_workbook_for_all_subjects(folder, two_files):
    write_edf(folder.parent / "p2/a.edf", noise(PAIR, 60))
    book = openpyxl.Workbook()
    for row in [("Patient", "Onset", "End"), *((name, START + HOUR / 120, START + HOUR / 90) for name in ("p2", "p9"))]:
        book.active.append(row)
    book.save(folder.parent / "seizures.xlsx")
    first, second = EdfFolders(root=folder.parent)
    assert (times(first), times(second)) == ([], [(30, 40)])
    assert noted(first, "p9", "not used")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,onset_s,end_s\nday2/c.EDF,1,2\n", "line 2.*Did you mean day2/b.EDF"),
        ("file,onset_s,end_s\nb.edf,5,2\n", "line 2.*before the onset"),
        ("file,onset_s,end_s\nb.edf,,2\n", "line 2.*empty"),
        ("onset_s,end_s\n1,2\n", "Add a column named file"),
        ("onset,end\n07/08/2021 10:00,07/08/2021 10:01\n", "day-first or month-first"),
    ],
)
def test_a_doubtful_table_is_refused(folder, two_files, text, message):
    (folder / "seizures.csv").write_text(text)
    with pytest.raises(PreictalError, match=message):
        load(folder)


def test_a_seizure_outside_every_recording_is_kept_and_reported(folder, two_files):
    (folder / "seizures.csv").write_text("file,onset_s,end_s\nb.edf,700,710\n")
    subject = load(folder)
    assert times(subject) == [(4300, 4310)]
    assert noted(subject, "line 2", "outside day2/b.EDF")
    assert noted(subject, "outside every recording", "4300 s")


def test_bad_files_and_subjects_do_not_stop_the_others(folder, two_files):
    cut = write_edf(folder / "cut.edf", noise(PAIR, 600), START + 2 * HOUR)
    cut.write_bytes(cut.read_bytes()[:800])
    (folder / "junk.vhdr").write_text("junk")
    (folder / "seizures.csv").write_text("file,onset_s,end_s\ncut.edf,500,510\n")
    write_edf(folder.parent / "p0/bad.edf", noise(PAIR, 1), version="PK")
    skipped, subject = EdfFolders(root=folder.parent)
    assert isinstance(skipped, Skipped)
    assert "bad.edf is not an EDF" in skipped.reason
    assert (len(subject.recordings), times(subject)) == (2, [(7700, 7710)])
    assert noted(subject, "cut.edf is truncated")
    assert noted(subject, "junk.vhdr cannot be read")
    (folder / "seizures.csv").write_text("file,onset_s,end_s\njunk.vhdr,500,510\n")
    with pytest.raises(PreictalError, match="cannot be placed"):
        load(folder)


def test_anonymised_files_need_start_times(folder):
    for name in ("r10.edf", "r2.edf"):
        write_edf(folder / name, noise(PAIR, 60), ANONYMOUS)
    (folder / "seizures.csv").write_text("file,onset_s,end_s\nr10.edf,5,6\n")
    with pytest.raises(PreictalError, match=r"all 2 files start at 1985.*start_times\.csv"):
        load(folder)

    subject = load(folder, without_clock="consecutive")
    assert (starts(subject), subject.clock) == ([("r2.edf", 0), ("r10.edf", 60)], "laid_out")
    assert noted(subject, "true clock is lost", "end to end")
    assert load(folder, without_clock="separate").seizures[0].onset_s > 86_400

    (folder / "start_times.csv").write_text("file,start\nr10.edf,2020-05-20 08:00\n")
    with pytest.raises(PreictalError, match=r"no start for r2\.edf"):
        load(folder)
    (folder / "start_times.csv").write_text("file,start\nr10.edf,2020-05-20 08:00\nr2,2020-05-21 08:00\n")
    subject = load(folder)
    assert starts(subject) == [("r10.edf", 0), ("r2.edf", 86_400)]
    assert (subject.clock, subject.start_time_of_day_s, times(subject)) == ("true", 8 * 3600, [(5, 6)])


def test_erased_dates_with_kept_times_of_day_are_noticed(folder):
    write_edf(folder / "1.edf", noise(PAIR, 60), ANONYMOUS + 20 * HOUR)
    write_edf(folder / "2.edf", noise(PAIR, 60), ANONYMOUS + 23 * HOUR)
    assert noted(load(folder), "taken to be from one day")
    write_edf(folder / "3.edf", noise(PAIR, 60), ANONYMOUS + 2 * HOUR)
    with pytest.raises(PreictalError, match="anonymous date"):
        load(folder)


def test_overlap_is_refused_unless_rounding_explains_it(folder):
    write_edf(folder / "a.edf", noise(PAIR, 10.5), record_s=0.5)
    write_edf(folder / "b.edf", noise(PAIR, 10), START + timedelta(seconds=10))
    assert starts(load(folder)) == [("a.edf", 0), ("b.edf", 10.5)]
    write_edf(folder / "b copy.edf", noise(PAIR, 10), START + timedelta(seconds=10))
    with pytest.raises(PreictalError, match="Remove the copy"):
        load(folder)


def test_a_wrong_root_gets_the_mend(folder):
    with pytest.raises(PreictalError, match="There is no folder"):
        EdfFolders(root=folder).find()
    write_edf(folder / "a.edf", noise(PAIR, 1))
    with pytest.raises(PreictalError, match=r"data\.subjects=\[p1\]"):
        EdfFolders(root=folder).find()
