"""Start times that cannot be believed, changes of the clocks, and recordings that are present twice."""

from datetime import datetime, timedelta

import mne
import pytest
from edf_writer import START, noise, noted, times, write_edf

from preictal.datasets import Bids, EdfFolders
from preictal.errors import PreictalError

PAIR = ["C3", "C4"]
HOUR = timedelta(hours=1)
#: The nights on which Central Europe's clocks went back from 3:00 to 2:00, and forward from 2:00 to 3:00.
AUTUMN, SPRING = datetime(2023, 10, 29), datetime(2023, 3, 26)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "p1"


def write(folder, *starts, seconds=3600):
    for number, start in enumerate(starts, 1):
        write_edf(folder / f"rec{number}.edf", noise(PAIR, seconds, 1, number), start)


def load(folder, **settings):
    return EdfFolders(root=folder.parent, mains_hz=50, **settings).load(folder.name)


def starts(subject):
    return [each.start_s for each in subject.recordings]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (datetime(2018, 1, 1), (19, 2, 12)),
        (datetime(2013, 7, 15), (22, 23, 0, 1)),  # on past midnight
        (datetime(2013, 7, 15), (14, 9, 14.5, 20)),  # no one day could hold these
        (datetime(2013, 7, 15), (10, 10.01, 10.02)),  # exported one after the other
    ],
)
def test_dates_of_any_value_can_be_anonymous(folder, day, hours):
    write(folder, *(day + each * HOUR for each in hours))
    with pytest.raises(PreictalError, match=r"anonym.*start_times\.csv.*without_clock"):
        load(folder)
    subject = load(folder, without_clock="consecutive")
    assert [each.name for each in subject.recordings] == sorted(path.name for path in folder.iterdir())
    assert subject.clock == "laid_out"


def test_one_day_that_may_be_true_is_kept(folder):
    day = datetime(2013, 7, 15)
    write(folder, day + 19 * HOUR, day + 2 * HOUR)
    assert noted(load(folder), "go against their numbers", "anonymised")
    for sure in ([day + 2 * HOUR, day + 19 * HOUR], [datetime(2018, 1, 1, 9), datetime(2018, 1, 1, 8)]):
        write(folder, *sure)
        assert not noted(load(folder), "anonym")


def test_typed_starts_are_believed(folder):
    write(folder, START, START)
    (folder / "start_times.csv").write_text("file,start\nrec1,2000-01-01 20:00\nrec2,2000-01-01 02:00\n")
    assert starts(subject := load(folder)) == [0, 18 * 3600]
    assert not noted(subject, "anonym")


def test_one_anonymised_file_among_true_ones(folder):
    write(folder, START, datetime(1985, 1, 1, 3), START + 5 * HOUR)
    with pytest.raises(PreictalError, match=r"rec2\.edf carries the anonymous date 1985"):
        load(folder)
    (folder / "start_times.csv").write_text(f"file,start\nrec2,{START + 2 * HOUR}\n")
    assert starts(load(folder)) == [0, 7200, 18_000]


@pytest.fixture
def autumn(folder):
    """Four hours on end, in which the third file repeats the second one's start."""
    write(folder, *(AUTUMN + hour * HOUR for hour in (1, 2, 2, 3)))
    rows = ["rec4,2023-10-29T03:00+01:00", "rec3,2023-10-29T02:00+01:00", "rec2,2023-10-29T02:00+02:00"]
    return "\n".join(["file,start", *rows, "rec1,2023-10-29T01:00+02:00"])


def test_the_advice_for_the_night_when_clocks_go_back_helps(folder, autumn):
    with pytest.raises(PreictalError, match=r"rec3\.edf begins 3600 s before.*daylight saving.*start_times\.csv"):
        load(folder, without_clock="consecutive")
    (folder / "start_times.csv").write_text(autumn)
    subject = load(folder)
    assert (starts(subject), subject.start_time_of_day_s) == ([0, 3600, 7200, 10_800], 3600)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("onset,end\n2023-10-29T02:10Z,2023-10-29T02:11Z", (11_400, 11_460)),
        ("onset,end\n2023-10-29T02:59:30+02:00,2023-10-29T02:00:30+01:00", (7170, 7230)),
        ("onset,end\n2023-10-29T03:10+01:00,03:11", (11_400, 11_460)),
        ("onset,end\n2023-10-29 03:10,2023-10-29 03:11", (11_400, 11_460)),
        ("file,onset,end\nrec3,02:10,02:11", (7800, 7860)),
        ("file,onset,duration\nrec2,2023-10-29 02:10,60", (4200, 4260)),
    ],
)
def test_seizures_on_that_night(folder, autumn, table, expected):
    (folder / "start_times.csv").write_text(autumn)
    (folder / "seizures.csv").write_text(table)
    assert times(load(folder)) == [expected]


def test_a_time_in_the_repeated_hour_needs_its_offset(folder, autumn):
    (folder / "start_times.csv").write_text(autumn)
    (folder / "seizures.csv").write_text("onset,duration\n2023-10-29 02:10,60\n")
    with pytest.raises(PreictalError, match=r"line 2.*occurs twice.*UTC offset"):
        load(folder)


def test_a_gap_over_the_night_when_clocks_go_forward_is_named(folder):
    write(folder, SPRING + HOUR, SPRING + 3 * HOUR)
    assert noted(load(folder), "daylight saving", "rec1.edf and rec2.edf", "60 min")
    write(folder, SPRING + 25 * HOUR, SPRING + 27 * HOUR)
    assert not noted(load(folder), "daylight")


@pytest.mark.parametrize(
    ("file_hours", "onset_s"),
    [((-3, 1, 5), 10.5 * 3600), ((-3, 6), 9.5 * 3600)],
    ids=["the recorder ran on", "it began again by local time"],
)
def test_offsets_in_the_seizures_alone(folder, file_hours, onset_s):
    write(folder, *(AUTUMN + hour * HOUR for hour in file_hours), seconds=4 * 3600)
    (folder / "seizures.csv").write_text("onset,duration\n2023-10-29T06:30+01:00,9\n2023-10-28T22:00+02:00,9\n")
    assert times(subject := load(folder)) == [(3600, 3609), (onset_s, onset_s + 9)]
    assert noted(subject, "daylight saving", "row 2")


def export(source, target, tmin=0, shift_s=0, marks=()):
    raw = mne.io.read_raw(source, preload=True, verbose="error").crop(tmin=tmin)
    raw.set_meas_date(raw.info["meas_date"] + timedelta(seconds=shift_s))
    raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)) if marks else None)
    target.parent.mkdir(exist_ok=True)
    raw.save(target, verbose="error")


@pytest.mark.parametrize(("name", "shift_s"), [("night_raw.fif", 0), ("fif/x_raw.fif", 0), ("night_raw.fif", -3600)])
def test_a_recording_in_two_formats_counts_once(folder, name, shift_s):
    night = write_edf(folder / "night.edf", noise(PAIR, 600), annotations=[(100, 20, "Seizure")])
    export(night, folder / name, shift_s=shift_s, marks=[(100, 20, "Seizure"), (500, 10, "sz")])
    subject = load(folder)
    assert ([each.name for each in subject.recordings], times(subject)) == (["night.edf"], [(100, 120), (500, 510)])
    assert noted(subject, f"copies: {name} of night.edf")
    (folder / "seizures.csv").write_text(f"file,onset_s,end_s\n{name},5,9\n")
    assert times(load(folder)) == [(5, 9)]


def test_of_two_copies_the_whole_one_stays(folder):
    export(night := write_edf(folder / "night.edf", noise(PAIR, 600)), folder / "night_raw.fif")
    night.write_bytes(night.read_bytes()[:20_000])
    assert [(each.name, each.end_s) for each in load(folder).recordings] == [("night_raw.fif", 600)]


def test_no_made_up_clock_holds_a_part_twice(folder):
    export(write_edf(folder / "night.edf", noise(PAIR, 600)), folder / "event_raw.fif", tmin=100)
    with pytest.raises(PreictalError, match=r"night\.edf and event_raw\.fif overlap.*Remove the copy"):
        load(folder, without_clock="consecutive")


def test_equal_files_without_a_clock_are_named(folder):
    for name, seed in (("a", 0), ("b", 1), ("a (1)", 0)):
        write_edf(folder / f"{name}.edf", noise(PAIR, 60, seed=seed))
    assert noted(load(folder, without_clock="separate"), "same samples: a (1).edf = a.edf.")
    write_edf(folder / "montage.bdf", noise(["C3-C4"], 60, seed=2))
    with pytest.raises(PreictalError, match=r"montage\.bdf have one start and length in two formats"):
        load(folder)


def write_tree(root, listed, headers):
    for run, start in enumerate(headers, 1):
        write_edf(root / f"sub-1/eeg/sub-1_task-x_run-{run}_eeg.edf", noise(PAIR, 600, 1, run), start)
    (root / "sub-1/sub-1_scans.tsv").write_text("\n".join(["filename\tacq_time", *listed]))


@pytest.mark.parametrize("name", ["eeg/{}.json", "eeg/{}.EDF", "./eeg/{}", "{}.vmrk", "sub-1\\eeg\\{}.edf"])
def test_scans_may_name_a_run_by_any_of_its_files(tmp_path, name):
    rows = [f"{name.format(f'sub-1_task-x_run-{run}_eeg')}\t{(START - run * HOUR).isoformat()}" for run in (1, 2)]
    write_tree(tmp_path, rows, [datetime(1985, 1, 1)] * 2)
    subject = Bids(root=tmp_path).load("sub-1")
    assert [(each.name[-9:], each.start_s) for each in subject.recordings] == [("2_eeg.edf", 0), ("1_eeg.edf", 3600)]
    assert not noted(subject, "missing")


@pytest.mark.parametrize("apart_s", [3, 400])
def test_headers_go_before_moments_of_conversion(tmp_path, apart_s):
    moments = [datetime(2022, 5, 5) + timedelta(seconds=apart_s * run) for run in range(3)]
    rows = [f"eeg/sub-1_task-x_run-{run}_eeg.edf\t{each.isoformat()}" for run, each in enumerate(moments, 1)]
    write_tree(tmp_path, rows, [START + hours * HOUR for hours in (0, 5, 30)])
    subject = Bids(root=tmp_path).load("sub-1")
    assert (starts(subject), subject.clock) == ([0, 18_000, 108_000], "true")
    assert noted(subject, "headers, because in scans.tsv, the files overlap")
    write_tree(tmp_path, rows, [START] * 3)
    assert Bids(root=tmp_path).load("sub-1").clock == "laid_out"


def test_scans_and_headers_that_disagree_are_named(tmp_path):
    rows = [f"eeg/sub-1_task-x_run-{run}_eeg.edf\t2022-05-05T10:{run * 20}:00" for run in (1, 2)]
    write_tree(tmp_path, rows, [START, START + 9 * HOUR])
    assert starts(subject := Bids(root=tmp_path).load("sub-1")) == [0, 1200]
    assert noted(subject, "headers", "run-2_eeg.edf would lie elsewhere")


@pytest.mark.parametrize(
    ("moments", "words"),
    [
        ([datetime(2013, 7, 15, hour) for hour in (8, 13, 21)], "date 2013-07-15, with gaps"),
        ([datetime(2017, 3, 1, 19), datetime(2017, 5, 1, 2)], "first of a month"),
        ([datetime(2017, 3, day, 12) for day in (2, 3, 7)], "start at 12:00:00"),
        ([datetime(2017, 3, 4, 12), datetime(2051, 8, 2, 14)], "34 years after rec1.edf"),
    ],
)
def test_starts_that_may_be_anonymised_are_used_and_named(folder, moments, words):
    write(folder, *moments)
    assert starts(subject := load(folder)) == [(each - moments[0]).total_seconds() for each in moments]
    assert noted(subject, words, "anonymised")


def test_names_or_a_second_date_can_show_an_erased_one(folder):
    for hour, name in ((8, "2021-03-04"), (13, "2021-03-09")):
        write_edf(folder / f"{name}.edf", noise(PAIR, 60, seed=hour), datetime(2013, 7, 15, hour))
    assert noted(load(folder), "date 2013-07-15", "anonymised")
    write_edf(folder / "c.edf", noise(PAIR, 60), START, recording="Startdate 15-JUL-2013 X X X")
    assert noted(load(folder), "c.edf", "two dates, 2013-07-15 and '04.03.21'")


@pytest.mark.parametrize(("minutes", "seconds"), [((120, 140, 160, 120, 140, 160), 1200), ((50, 120), 7200)])
def test_clocks_go_back_among_short_files_or_in_a_gap(folder, minutes, seconds):
    write(folder, *(AUTUMN + timedelta(minutes=each) for each in minutes), seconds=seconds)
    with pytest.raises(PreictalError, match=r"daylight saving.*UTC offset"):
        load(folder)


@pytest.mark.parametrize("name", ["export.bdf", "night_anon.edf"])
def test_a_copy_under_another_date_is_named(folder, name):
    for each, days in (("night.edf", 0), (name, 40)):
        write_edf(folder / each, noise(PAIR, 600), START + timedelta(days))
    assert noted(load(folder), "night.edf", name, "remove the copy")
    write_edf(folder / name, noise(PAIR, 600, seed=1), START + timedelta(40))
    assert not noted(load(folder), "remove the copy")


@pytest.mark.parametrize("after_s", [(0, 4, 3_000_000), (0, 550, 1100)])
def test_conversion_in_two_sittings_or_nearly_as_slow_as_the_runs(tmp_path, after_s):
    moments = [(datetime(2022, 5, 5) + timedelta(seconds=each * 0.98)).isoformat() for each in after_s]
    rows = [f"eeg/sub-1_task-x_run-{run}_eeg.edf\t{each}" for run, each in enumerate(moments, 1)]
    write_tree(tmp_path, rows, [datetime(1985, 1, 1)] * 3)
    assert Bids(root=tmp_path).load("sub-1").clock == "laid_out"


def test_recordings_that_are_not_read_are_named(folder, tmp_path):
    write(folder, START)
    (folder / "EEG_12.TRC").touch()
    (folder / "day2").symlink_to(tmp_path)
    assert noted(subject := load(folder), "Not read: EEG_12.TRC")
    assert noted(subject, "not followed: day2")
