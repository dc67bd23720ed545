"""Freiburg's seizures, from a patient's own text or from a table of the user's."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from preictal.errors import PreictalError
from preictal.tables.files import to_utf8
from preictal.tables.reader import read_table

#: A block's name: the recording and the block's number.
BLOCK = r"(\d{6}[a-z]{2})_(\d{1,4})"

_HEADING = re.compile(r"(?i)seizure\s+onset\s*\(\s*samples?\s*\)")
_TEXT_LIMIT_BYTES = 1 << 20
_ALIASES = {
    "patient": ("subject", "pat"),
    "file": ("filename", "block"),
    "onset_sample": ("EEG seizure onset (sample)", "start_sample", "start", "onset"),
    "end_sample": ("EEG seizure end (sample)", "stop_sample", "end", "stop"),
    "onset_s": ("start_s",),
    "end_s": ("stop_s",),
}


@dataclass(frozen=True)
class Onset:
    """A seizure within its block, in samples or `in_seconds`. `end` is None where it is not given."""

    recording: str
    block: int
    onset: float
    end: float | None
    in_seconds: bool = False
    patient: int | None = field(default=None, compare=False)
    where: str = field(default="", compare=False)


def from_texts(paths: Iterable[Path]) -> list[Onset]:
    """The rows of the onset table, in whichever of these files hold one."""
    onsets = []
    for path in paths:
        if not path.is_file() or path.stat().st_size > _TEXT_LIMIT_BYTES:
            continue
        text = to_utf8(path.read_bytes()).decode(errors="replace").replace("\ufffd", " ")
        if not (heading := _HEADING.search(text)):
            continue
        above = len(text[: heading.end()].splitlines())
        for number, line in enumerate(text.splitlines()[above:], above + 1):
            if row := re.match(rf"(?i)\W*{BLOCK}(?:_\d)?(?:\.asc)?\b(.*)", line):
                times = re.fullmatch(r"[\s,;|\"]+(\d{1,15})[\s,;|\"-]+(\d{1,15})(?:[\s,;|\"]\D*|\s+[^\d\s].*)?", row[3])
                if not times:
                    raise PreictalError(
                        f"{path}, line {number}: {line.strip()[:60]!r} is not a block and two sample numbers. "
                        "Correct it, or give a table with data.seizures."
                    )
                where = f"{path}, line {number}"
                onsets.append(Onset(row[1].lower(), int(row[2]), int(times[1]), int(times[2]), where=where))
    return list(dict.fromkeys(onsets))


def from_table(path: Path) -> tuple[list[Onset], list[str]]:
    """The rows of a user's table, for all patients, and the reader's notes."""
    layouts = ("file", "onset_s"), ("file", "onset_sample")
    table = read_table(path, *layouts, optional=("patient", "end_s", "end_sample"), aliases=_ALIASES)
    unit, other = ("s", "sample") if "onset_s" in table else ("sample", "s")
    if f"end_{other}" in table and f"end_{unit}" not in table:
        raise PreictalError(f"{path} mixes seconds and samples. Name the columns onset_{unit} and end_{unit}.")
    starts = table.numbers(f"onset_{unit}", whole=unit == "sample").tolist()
    ends = [math.nan] * len(table)
    if f"end_{unit}" in table:
        ends = table.numbers(f"end_{unit}", allow_empty=True, whole=unit == "sample").tolist()
    patients = table.text("patient") if "patient" in table else [""] * len(table)
    onsets = []
    for row, name in enumerate(table.text("file")):
        block, patient = (
            re.search(rf"(?i){BLOCK}", name),
            re.fullmatch(r"[A-Za-z ._-]*(\d{1,15})(\.0*)?", patients[row]),
        )
        if not block:
            raise table.error(row, "file", "names no block", "Write it as 010403ba_0007.")
        for column, value in ((f"onset_{unit}", starts[row]), (f"end_{unit}", ends[row])):
            if value < 0:
                raise table.error(row, column, "is negative", "Count from the start of the block.")
        end = None if math.isnan(ends[row]) else ends[row]
        number = int(patient[1]) if patient else None
        onsets.append(Onset(block[1].lower(), int(block[2]), starts[row], end, unit == "s", number, table.where(row)))
    return onsets, table.notes
