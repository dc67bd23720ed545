"""Columns of a seizure table that are not read, and speak against what is: another day, length, file or unit."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from preictal.datasets.subject import Seizure
from preictal.tables.dates import readings, time_of_day
from preictal.tables.table import Table

_UNIT = re.compile(r"(?i)min(ute)?s?|h|hours?|ms|samples?")
_DURATION = re.compile(r"(?i)((seizure|sz)\W?)?duration[\W_]*(s|secs?|seconds)?\W*")
_FURTHER_ONSET = re.compile(r"(?i)(?!file|rec|reg).*(onset|(seizure|sz)[\W_\d]*start)(?!.*(zone|chan|elec|side))")
_RECORDING = re.compile(r"(?i).+\.(edf|bdf|rec|vhdr|eeg|fif|set|lay)")
_OTHER_DATE = re.compile(r"(?i)birth|dob|geb|admi|disch|review|implant")


def unread_doubts(table: Table, seizures: Sequence[Seizure], origin: datetime | None, onset: str) -> list[str]:
    """One note for each such column. `seizures` are those of the table's rows, and `onset` is the column used."""
    notes: dict[str, str] = {}
    for row, (seizure, text) in enumerate(zip(seizures, table.text(onset), strict=True)):
        dated = origin if "date" not in table and onset == "onset" and time_of_day(text) else None
        for column, cell in table.unused(row):
            if column not in notes and (mend := _mend(table, column, cell, seizure, dated)):
                notes[column] = f"{table.where(row)}: the column {column!r} says {cell[:40]!r}, and is not read. {mend}"
    return list(notes.values())


def _mend(table: Table, column: str, cell: str, seizure: Seizure, origin: datetime | None) -> str | None:
    """`origin` is given where the row's day was taken from the recordings."""
    if "unit" in column.casefold() and _UNIT.fullmatch(cell):
        return "Numbers are taken for seconds, so convert them."
    if "file" not in table and _RECORDING.fullmatch(cell):
        return "If it names the seizure's file, rename it file."
    if _DURATION.fullmatch(column) and re.fullmatch(r"\d+(\.\d+)?", cell):
        length_s = seizure.end_s - seizure.onset_s
        return f"The onset and end give {length_s:g} s. Check all three." if abs(float(cell) - length_s) > 2 else None
    if _FURTHER_ONSET.match(column) and cell[:1].isdigit():
        return "If it gives an earlier onset, use that. Give each further seizure a row of its own."
    if origin and not _OTHER_DATE.search(column) and abs(seizure.onset_s) < 1e9:
        day = (origin + timedelta(seconds=seizure.onset_s)).date()
        stated = readings(f"{cell.removesuffix(' 00:00:00')} 00:00", origin.year).values()
        if stated and all(each.date() != day for each in stated):
            return f"The seizure is placed on {day}. If that column gives its day, rename it date."
    return None
