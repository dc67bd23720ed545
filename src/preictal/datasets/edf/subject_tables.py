"""The tables that a user types for their own recordings: seizures and start times."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from preictal.datasets.assemble.file_clock import FileClock, Slot
from preictal.datasets.base import Dataset
from preictal.datasets.subject import Seizure
from preictal.errors import require
from preictal.tables.reader import Table, read_table

_LIMIT_MB = 16
#: The last two are here so that they are refused, and not overlooked.
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", ".xls", ".ods")
_SEIZURE_LAYOUTS = (("onset_s", "end_s"), ("onset_s", "duration_s"), ("onset", "end"), ("onset", "duration_s"))
_ALIASES = {
    "file": ("file name", "recording", "edf", "edf file"),
    "subject": ("patient", "subject id", "patient id"),
    "onset_s": ("start_s", "begin_s"),
    "end_s": ("stop_s", "offset_s"),
    "duration_s": ("duration",),
    "onset": ("start", "onset time", "start time", "seizure onset", "seizure start"),
    "end": ("stop", "offset", "end time", "seizure end"),
    "start": ("start time", "start date", "start datetime", "acq_time"),
}
_BARE_TIME = re.compile(r"\d\d?:[\d:.,]+(\s*[ap]\.?m\.?)?", re.IGNORECASE)
_BARE_NUMBER = re.compile(r"\d*([.,]\d+)?")


def is_table(path: Path, stem: str) -> bool:
    """Whether a file is the table of this name, in any letter case and format."""
    return path.suffix.lower() in TABLE_SUFFIXES and re.sub("[ -]", "_", path.name.lower()).split(".")[0] == stem


def find_table(folder: Path, stem: str) -> Path | None:
    found = [path for path in sorted(folder.iterdir()) if is_table(path, stem)]
    require(len(found) < 2, f"{folder} holds {' and '.join(path.name for path in found)}. Keep one of them.")
    return found[0] if found else None


def subject_table(data: Dataset, root: Path, name: str, stem: str, given: Path | None) -> tuple[Path, list[str]] | None:
    """A subject's table, which the user has `given` or lies in its folder or in `root`; and whom it may speak of."""
    if given is None and (own := find_table(root / name, stem)):
        return own, [name]
    shared = given or find_table(root, stem)
    if shared is None:
        return None
    only_one = given is not None and data.subjects is not None and len(data.subjects) == 1
    return Path(shared), [name] if only_one else data.find()


def read_start_times(
    path: Path, subject: str, sharers: Collection[str], slots: Sequence[Slot]
) -> tuple[dict[str, datetime], list[str]]:
    """The start of each listed file, and notes. `sharers` are the subjects that the table may speak of."""
    table = read_table(path, ("file", "start"), optional=["subject", "date"], aliases=_ALIASES, limit_mb=_LIMIT_MB)
    table = _own_rows(table, subject, sharers)
    starts: dict[str, datetime] = {}
    [moments] = table.datetimes("start", within=_spans(slots))
    for row, (name, start) in enumerate(zip(_file_names(table, slots, strict=False), moments, strict=True)):
        if name and starts.setdefault(name, start) != start:
            raise table.error(row, "file", "is listed twice, with different starts", "Remove one row.")
    return starts, table.notes


def read_seizures(
    path: Path, subject: str, sharers: Collection[str], slots: Sequence[Slot], clock: FileClock
) -> tuple[list[Seizure], list[str]]:
    """The table's seizures on the subject's clock, and notes."""
    optional = ["file", "subject", "date"]
    table = read_table(path, *_SEIZURE_LAYOUTS, optional=optional, aliases=_ALIASES, limit_mb=_LIMIT_MB)
    table = _own_rows(table, subject, sharers)
    onset = "onset_s" if "onset_s" in table else "onset"
    end = next(column for column in ("end_s", "end", "duration_s") if column in table)
    # Some list every file, and leave the times empty for those without a seizure.
    timed = np.array([any(cells) for cells in zip(table.text(onset), table.text(end), strict=True)], bool)
    table.notes += [f"{table.where(row)} gives no times, so it is no seizure." for row in np.flatnonzero(~timed)[:5]]
    table = table.select(timed)
    if not len(table):
        return [], [*table.notes, f"{path} lists no seizure of {subject}."]
    in_seconds = onset == "onset_s" or (
        ("file" in table or clock.zero_s is not None) and all(map(_BARE_NUMBER.fullmatch, table.text(onset)))
    )
    columns = [onset] if end == "duration_s" else [onset, end]
    times_s = (_from_seconds if in_seconds else _from_dates)(table, columns, slots, clock)
    onsets_s, ends_s = times_s[0], times_s[1] if len(times_s) > 1 else times_s[0] + table.numbers(end)
    seizures: set[Seizure] = set()
    for row, (onset_s, end_s) in enumerate(zip(onsets_s, ends_s, strict=True)):
        if end_s < onset_s:
            raise table.error(row, end, "puts the end before the onset", "Correct the row.")
        if (seizure := Seizure(float(onset_s), float(end_s))) in seizures:
            table.notes.append(f"{table.where(row)} repeats an earlier row, and counts once.")
        seizures.add(seizure)
    return sorted(seizures), table.notes


def _from_seconds(table: Table, columns: list[str], slots: Sequence[Slot], clock: FileClock) -> list[np.ndarray]:
    if clock.zero_s is not None and "file" not in table:
        return [clock.zero_s + table.numbers(column) for column in columns]
    require(
        "file" in table or len(slots) == 1,
        f"{table.path} gives seconds, but not the file that they count from. Add a column named file.",
    )
    names = _file_names(table, slots) if "file" in table else [slots[0].name] * len(table)
    spans_s = {slot.name: slot.span_s for slot in slots}
    times_s = [table.numbers(column) for column in columns]
    for row, (name, onset_s) in enumerate(zip(names, times_s[0], strict=True)):
        if name not in clock.starts_s:
            mend = "Restore the file, or give its start in start_times.csv."
            raise table.error(row, "file", "cannot be read, so this seizure cannot be placed", mend)
        if spans_s[name] and not 0 <= onset_s <= spans_s[name]:
            table.notes.append(
                f"{table.where(row)}: the onset at {onset_s:g} s lies outside {name}, which lasts "
                f"{spans_s[name]:g} s. It is used as it stands; check it."
            )
    if clock.zero_s is not None and any(abs(clock.starts_s[name] - clock.zero_s) > 1 for name in names):
        table.notes.append(
            f"{table.path} names files, so its seconds count from each file's start. If they are on the clock of "
            "time_s instead, remove the column file."
        )
    return [np.array([clock.starts_s[name] for name in names]) + each for each in times_s]


def _from_dates(table: Table, columns: list[str], slots: Sequence[Slot], clock: FileClock) -> list[np.ndarray]:
    require(
        clock.origin,
        f"{table.path} gives dates and times, but the files' own are lost. Give those in start_times.csv, or list "
        "the seizures with the columns file, onset_s, end_s.",
    )
    if "file" in table and "date" not in table and all(map(_BARE_TIME.fullmatch, table.text(columns[0]))):
        # Each time of day takes its date from the file in its row.
        rows = [
            table.select([row]).datetimes(*columns, within=_spans([slot for slot in slots if slot.name == name]))
            for row, name in enumerate(_file_names(table, slots))
        ]
        moments = [[each[index][0] for each in rows] for index in range(len(columns))]
    else:
        moments = table.datetimes(*columns, within=_spans(slots), zone=clock.zone)
    origin = clock.origin or datetime.min
    return [np.array([(moment - origin).total_seconds() for moment in column]) for column in moments]


def _own_rows(table: Table, subject: str, sharers: Collection[str]) -> Table:
    if "subject" not in table:
        require(len(sharers) < 2, f"{table.path} serves several subjects. Add a column named subject.")
        return table
    cells = table.text("subject", sharers)
    if "" in cells and any(cells):
        raise table.error(cells.index(""), "subject", "is empty", "Name the subject in every row.")
    keys = [_subject_key(cell) for cell in cells]
    if len(sharers) < 2 and len(set(keys)) < 2:
        return table
    known = {_subject_key(name) for name in sharers}
    if strangers := sorted({cell for cell, key in zip(cells, keys, strict=True) if key not in known}):
        table.notes.append(f"{table.path} also has rows for {', '.join(strangers[:8])}, which were not used.")
    return table.select([row for row, key in enumerate(keys) if key == _subject_key(subject)])


def _subject_key(name: str) -> str:
    return _folded(name).lstrip("0")  # a spreadsheet turns 007 into 7


def _file_names(table: Table, slots: Sequence[Slot], strict: bool = True) -> list[str]:
    """The file that each row means, with or without its folder and suffix. Unless `strict`, "" where there is none."""
    names = [slot.name for slot in slots]
    spellings: dict[str, set[str]] = {}
    for name in names:
        for spelling in {_folded(name), _folded(name).rpartition("/")[2]}:
            stem = spelling.rpartition(".")[0]
            for key in (spelling, stem, stem.lstrip("0") if stem.isdigit() else stem):
                spellings.setdefault(key, set()).add(name)
    result = []
    for row, cell in enumerate(table.text("file", names)):
        parts = _folded(cell).replace("\\", "/").split("/")
        tails = ["/".join(parts[first:]) for first in range(len(parts))] if cell else []
        found = {cell} if cell in names else next((spellings[tail] for tail in tails if tail in spellings), set())
        if len(found) > 1:
            raise table.error(row, "file", f"could be {' or '.join(sorted(found)[:3])}", "Write the whole name.")
        if not found and strict:
            close = difflib.get_close_matches(cell, names, 1)
            mend = f"Did you mean {close[0]}?" if close else "Correct the name, or add the file."
            raise table.error(row, "file", "is none of the subject's recordings", mend)
        if not found:
            table.notes.append(f"{table.where(row)}: {cell[:60]!r} is none of the subject's recordings.")
        result.append(min(found, default=""))
    return result


def _folded(text: str) -> str:
    # Under an ASCII locale, the system gives a UTF-8 file name as escaped bytes.
    text = text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    return unicodedata.normalize("NFC", text).casefold()


def _spans(slots: Sequence[Slot]) -> list[tuple[datetime, datetime]]:
    return [(slot.start, slot.start + timedelta(seconds=slot.span_s)) for slot in slots if slot.start]
