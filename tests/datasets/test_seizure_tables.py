"""Seizure lists as hospitals keep them: other rows, other subjects, other sheets, and slips."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest
from edf_writer import START, noise, noted, times, write_edf
from openpyxl.styles import Font

from preictal.datasets import EdfFolders
from preictal.errors import PreictalError

HEADER = ["file", "onset_s", "end_s"]


@pytest.fixture
def root(tmp_path):
    for subject in ("p01", "p02"):
        for day, name in enumerate("ab"):
            write_edf(tmp_path / subject / f"{name}.edf", noise(["C3"], 10_800, 1), START + timedelta(day))
    return tmp_path


def load(root, table=None, name="p01", **settings):
    if table:
        (root / name / "seizures.csv").write_text(table, encoding="utf-8")
    return EdfFolders(root=root, mains_hz=50, **settings).load(name)


def save(path, sheets, style=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if style:
        style(book)
    book.save(path)


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("label", "fnsz", "0,3600,bckg"),
        ("Ereignis", "seiz", "0,3600,background"),
        ("Event type", "focal", "50,51,spike"),
        ("event", "seizure", "50,90,sleep"),
        ("type", "", "50,90,non-epileptic"),
        ("trial_type", "sz", "50,90,Seizure button"),
        ("Seizure?", "yes", "0,3600,no"),
        ("label", "1", "0,3600,0"),
        ("Number of Seizures in File", "1", "0,3600,0"),
        ("comment", "no clinical signs", "0,3600,No seizures recorded"),
        ("Description", "Seizure", "50,90,Eyes closed"),
        ("is_seizure", "1.0", "0,3600,0.0"),
        ("comment", "", "0,3600,no events"),
        ("comment", "", "0,0,"),
        ("comment", "", "-1,-1,"),
        ("comment", "", "n/a,n/a,"),
        ("comment", "", "no seizure,,"),
    ],
)
def test_rows_that_say_there_was_none(root, column, yes, no):
    subject = load(root, f"file,onset_s,end_s,{column}\na,10,50,{yes}\nb,{no}\n")
    assert times(subject) == [(10, 50)]
    assert noted(subject, "no seizures: line 3")


@pytest.mark.parametrize(
    ("column", "cells"),
    [("seizure", "0 1"), ("type", "0 1"), ("type", "sleep awake"), ("aware", "no yes"), ("class", "0 2")],
)
def test_other_columns_take_no_seizure_away(root, column, cells):
    rows = [f"{name},10,50,{cell}" for name, cell in zip("ab", cells.split(), strict=True)]
    assert len(load(root, "\n".join([f"file,onset_s,end_s,{column}", *rows])).seizures) == 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,10,50,no clinical seizure", ["despite what they say", "line 2"]),
        ("a,10700,11500,", ["past their recording", "line 2"]),
        ("a,20000,20050,", ["outside every recording", "correct seizures.csv, line 2"]),
        ("a,12.45,13.2,", ["under 3 s", "counts minutes"]),
        ("a,10,3650,", ["61 min", "line 2: 'a, 10, 3650'"]),
        ("a,10,900,\na,800,850,", ["one lead seizure", "line 3"]),
        ("a,0,10800,", ["line 2 makes all of a.edf a seizure"]),
    ],
)
def test_doubtful_rows_count_and_are_named(root, rows, words):
    subject = load(root, f"file,onset_s,end_s,remark\n{rows}")
    assert len(subject.seizures) == len(rows.splitlines())
    assert noted(subject, *words)


def test_a_time_that_is_not_in_its_file_or_may_be_elapsed_is_named(root):
    assert noted(load(root, "file,onset,duration\nb,2021-03-04 22:30,40"), "line 2", "outside b.edf")
    assert noted(load(root, "file,onset,end\na,0:10:00,0:11:00"), "read as times of day")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("onset,end\n2021-03-04 22:30,2021-04-04 22:31", "line 2.*744 h"),
        ("onset,end\n9999-12-31 23:59,23:59:30", "line 2.*placeholder"),
        ("onset,end\n1900-01-01 00:00,1900-01-01 00:01", "line 2.*century"),
        ("file,onset_s,duration_s\na,1e308,1e308", "line 2.*too large for seconds"),
        ("file,onset,end\na,0.9375,0.9382", "line 2.*count days"),
        ("file;Event start;Event end\na;10;50", "no header row.*Event start, Event end"),
        ("file\tEvent start\tEvent end\na\t10\t50", "no header row.*Event start, Event end"),
        ("file   Event start   Event end\na   10   50", "no header row"),
        ("The start and end of each\nfile,from,to\na,10,50", "no header row"),
        ("file,Onset (min),End (min)\na,10,11", "no header row"),
        ("file,onset,end\n,min,min\na,10,11", "line 2"),
        ("subject,file,onset_s,end_s\nP02,a,10,50", "another subject than p01"),
        ("ID,file,onset_s,end_s\np01,a,10,50\np07,a,90,99", "line 3 names p07.*Rename"),
        ("onset,end\n100.5,160", "gives seconds.*column named file"),
        ("Pat.,file,onset_s,end_s\np02,a,10,50", "line 2 names p02.*Rename"),
        ("file,onset_s,end_s\nD:\\eeg\\p02\\a.edf,10,50", "a file of p02"),
    ],
)
def test_what_cannot_be_right_is_refused(root, table, message):
    with pytest.raises(PreictalError, match=message):
        load(root, table)


@pytest.mark.parametrize(
    "table",
    [
        "Recording,Start Time,End Time,Seizure Start Time,Seizure End Time\na,22:00:00,01:00:00,10,50",
        "file\tSz onset [sec]\tSeizure duration\na\t10\t40",
        "file,start_time,stop_time\na,10,50",
        "file  onset end remark\na 10\t50",
    ],
)
def test_usual_names_of_columns(root, table):
    assert times(load(root, table)) == [(10, 50)]


@pytest.mark.parametrize(("named", "expected"), [("p02", []), ("p07", []), ("P 1", [(10, 50)]), ("K-17", [(10, 50)])])
def test_a_table_that_is_given_for_one_subject(root, named, expected):
    (root / "list.csv").write_text(f"patient,file,onset_s,end_s\n{named},a,10,50\n")
    subject = load(root, seizures=root / "list.csv", subjects=("p01",))
    assert times(subject) == expected
    assert noted(subject, named)


def test_subjects_that_a_spreadsheet_has_renamed(tmp_path):
    typed = {"007": 7, "1.10": 1.1, "12E3": 12_000, "MAR1": datetime(2024, 3, 1), "08": 8, "8": "8"}
    for name in typed:
        write_edf(tmp_path / name / "0012.edf", noise(["C3"], 100, 1))
    rows = [[cell, 12, 10 + index, 50] for index, cell in enumerate(typed.values())]
    save(tmp_path / "seizures.xlsx", {"List": [["subject", *HEADER], *rows]})
    found = {subject.name: [onset for onset, _ in times(subject)] for subject in EdfFolders(root=tmp_path)}
    assert found == {"007": [10], "1.10": [11], "12E3": [12], "MAR1": [13], "08": [], "8": [14, 15]}


def test_a_sheet_for_each_day_and_others_that_are_not_read(root):
    sheets = {
        "Read me": [["Ward 4"]],
        "Day 1": [HEADER, ["a", 10, 50]],
        "Day 2": [["Friday"], ["onset", "duration"], [START + timedelta(1, 100), 20]],
        "Second reader": [HEADER, ["a", 14, 50], ["b", 5000, 5010]],
        "Rejected": [HEADER, ["b", 6000, 6010]],
        "Day 3": [["a", 7000, 7010]],
        "Veiled": [HEADER, ["b", 8000, 8010]],
    }
    save(root / "p01/seizures.xlsx", sheets, lambda book: setattr(book["Veiled"], "sheet_state", "hidden"))
    subject = load(root)
    assert times(subject) == [(10, 50), (86_500, 86_520)]
    assert subject.seizures[1].source.startswith("seizures.xlsx, sheet Day 2, row 3: '2021-03-05 22:01:40")
    assert all(noted(subject, f"sheet {title}", "not") for title in list(sheets)[3:])
    assert not noted(subject, "Read me")


def test_a_sheet_for_each_subject(root):
    sheets = {name: [HEADER, ["a", onset_s, 50]] for name, onset_s in (("P02", 20), ("p01", 10), ("p03", 30))}
    save(root / "seizures.xlsx", sheets)
    assert [times(subject) for subject in EdfFolders(root=root)] == [[(10, 50)], [(20, 50)]]
    assert times(load(root, seizures=root / "seizures.xlsx", subjects=("p01",))) == [(10, 50)]


@pytest.mark.parametrize(
    ("cell", "value", "number_format", "expected"),
    [
        ("B2", time(0, 1, 30), "mm:ss", 90),
        ("B2", time(0, 2), "[mm]:ss", 120),
        ("B2", time(0, 1, 30), "h:mm", 90),
        ("B2", 90, '0 "s"', 90),
        ("B2", time(1, 30), "h:mm", "Write 90 for the first"),
        ("B2", time(0, 45), "[h]:mm", "Write 45 for the first"),
        ("B2", time(1, 30), "mm:ss", "Write 90 for the first"),
        ("B2", 1.5, '0.0 "min"', "'1.5 min' is not a number"),
        ("B2", 2, r"0\ \m\i\n", "'2 min' is not a number"),
        ("B2", 90, "yyyy-mm-dd", "is not a number"),
        ("B2", 90, "struck", "struck out"),
        ("A2", datetime(2021, 3, 5), "dd/mm/yyyy", "is not a date and time"),
        ("A2", time(22, 10), "h:mm", "does not tell the day"),
    ],
)
def test_a_cells_format_can_change_its_meaning(root, cell, value, number_format, expected):
    def style(book):
        book.active[cell] = value
        book.active[cell].number_format = number_format.replace("struck", "General")
        book.active[cell].font = Font(strike=number_format == "struck")

    save(root / "p01/seizures.xlsx", {"List": [["onset", "duration"], [START, 1]]}, style)
    if isinstance(expected, str):
        with pytest.raises(PreictalError, match=f"row 2.*{expected}"):
            load(root)
    else:
        assert times(load(root)) == [(0, expected)]


def test_a_table_under_another_name_is_pointed_out(root):
    (root / "p01/Seizure list (1).csv").write_text("file,onset_s,end_s\na,10,50\n")
    assert noted(load(root), "Not read", "Seizure list (1).csv", "data.seizures")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("file,onset_s,end_s,duration\na,100,1600,60", "give 1500 s"),
        ("file,onset,end,unit\na,13,17,min", "taken for seconds"),
        ("file,onset_s,end_s,onset 2,end 2\na,10,50,3000,3050", "a row of its own"),
        ("file,Day,onset,end\na,2021-03-09,22:10:00,22:11:00", "placed on 2021-03-04"),
        ("EEG,onset,duration\nc.edf,2021-03-04 22:10,60", "rename it file"),
    ],
)
def test_columns_that_speak_against_the_reading_are_named(root, table, words):
    assert noted(load(root, table), "line 2", "is not read", words)


def test_columns_that_agree_get_no_note(root):
    table = "file,Day,onset,end,duration,onset zone,DOB\na,04.03.2021,22:10:00,22:11:00,60,1st,1.2.1990"
    assert not load(root, table).notes


def test_other_events_in_a_list_of_all_annotations_are_named(root):
    subject = load(root, "file,onset_s,end_s,event\na,10,50,seizure\na,900,950,focal aware\nb,10,50,chewing")
    assert noted(subject, "despite what they say: line 4 (event 'chewing').")


@pytest.mark.parametrize("name", ["p02_seizures.csv", "p02/list.csv"])
def test_a_table_whose_path_names_another_subject(root, name):
    (root / name).write_text("file,onset_s,end_s\na,10,50\n")
    with pytest.raises(PreictalError, match="table of p02, and not of p01"):
        load(root, seizures=root / name, subjects=("p01",))
    assert times(load(root, name="p02", seizures=root / name, subjects=("p02",))) == [(10, 50)]


def test_sheets_are_told_by_their_names(root):
    sheets = {title: [HEADER, ["a", 500, 550]] for title in ("Example", "Spikes", "p07")}
    sheets |= {title: [HEADER[1:], [10, 50]] for title in ("a", "b.edf")}
    save(root / "p01/seizures.xlsx", sheets)
    assert times(subject := load(root)) == [(10, 50), (86_410, 86_450)]
    assert all(noted(subject, title, "not") for title in ("Example", "Spikes", "p07"))
