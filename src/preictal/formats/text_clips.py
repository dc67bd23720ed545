"""A clip that is saved as text: one number a line, or a table of channels with or without a header."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from preictal.errors import require
from preictal.tables.cells import MISSING, TIME, is_unit, marks, voltage
from preictal.tables.files import Grid, grids
from preictal.tables.reader import data_rows
from preictal.tables.table import Table

# A time or a class label among the channels would give the answer away.
_NOT_SIGNAL = re.compile(TIME.pattern + r"||(samples?|index|n|labels?|class|target|y)([\W_].*)?|unnamed.*")
# What stands in a sample's place. On the first line, it must not pass for a title.
_NO_VALUE = re.compile(r"(?i)[+-]?inf(inity)?|#[a-z/0]+[!?]|" + "|".join(MISSING - {"", "-"}))


def read_text_clip(path: Path) -> tuple[tuple[str, ...] | None, np.ndarray]:
    """The channel names, where there is a header, and float32 microvolts `(channels, samples)`. Missing is NaN."""
    grid, rows = _split(path)
    patterns = [tuple(index for index, cell in enumerate(row) if _is_number(cell)) for row in rows]
    usual = Counter(filter(None, patterns)).most_common(1)
    require(usual, f"{path} holds no numbers. Check data.positive and data.negative.")
    numeric = usual[0][0]
    skip, header = _header(rows, patterns, numeric)
    if header:
        # A channel that starts with a drop-out is still a channel.
        texts = {at for row in rows[skip:-2] for at, cell in enumerate(row) if cell} - set().union(*patterns[skip:])
        wanted = {name: at for at, name in enumerate(header) if at not in texts and not _NOT_SIGNAL.fullmatch(name)}
        require(wanted, f"{path} has no column of signal among {', '.join(header)}. Rename the channels.")
        require(len(set(filter(None, header))) == sum(map(bool, header)), f"{path} repeats a column name. Rename one.")
    else:
        wanted = {f"column {at + 1}": at for at in range(numeric[0], numeric[-1] + 1)}
    padded = header + [""] * (len(rows[patterns.index(numeric)]) - len(header))
    table = Table(grid, wanted, data_rows(grid, skip, padded, [*wanted.values()], [], holes=True), [])
    signal, filled = table.matrix([*wanted], allow_empty=True), np.flatnonzero(table.filled())
    # Empty rows between samples keep the later ones in place. Elsewhere they are a spreadsheet's leftovers.
    signal = signal[filled] if not header and len(filled) < len(wanted) else signal[filled[0] : filled[-1] + 1].T
    if header:
        labels = {name: voltage(name) if voltage(name)[0] else (name, None) for name in wanted}
        for channel, (name, at) in zip(signal, wanted.items(), strict=True):
            below = (voltage(row[at])[1] for row in rows[:skip] if row != header and at < len(row) and is_unit(row[at]))
            channel *= next(filter(None, below), labels[name][1] or 1)
        return tuple(label for label, _ in labels.values()), signal.astype(np.float32, order="C")
    steps = np.diff(signal[0])
    if len(signal) > 1 and len(steps) > 2 and steps.min() > 0 and steps.max() < 2.5 * steps.min():
        signal = signal[1:]  # a clock or a row count
    return None, signal.astype(np.float32, order="C")


def _is_number(cell: str) -> bool:
    return bool(marks(cell) or _NO_VALUE.fullmatch(cell))


def _split(path: Path) -> tuple[Grid, list[list[str]]]:
    """The separator that gives rows of numbers, and the first rows under it."""
    found = {}
    for grid in grids(path):
        require(grid.sheet is None, f"{path} is a workbook. Save the clip as CSV.")
        found[grid.separator] = grid, [row for _, row in grid.head(None)]
        filled = [row for row in found[grid.separator][1] if any(row)]
        split = [row for row in filled if len(row) > 1 and any(map(_is_number, row))]
        if 2 * len(split) >= len(filled) and not (grid.separator == "," and _splits_numbers(filled, split)):
            return found[grid.separator]
    return found[";"]


def _splits_numbers(filled: list[list[str]], split: list[list[str]]) -> bool:
    """Whether the comma is really a decimal mark, or lies within cells that another separator divides."""
    straddles = re.compile(r"[\d\")][;|\t ]+[\"\u2212(-]?[\d.]+$|^\d*[;|]").search
    if sum(bool(straddles(cell)) for row in split for cell in row) >= len(split):
        return True
    if any(len(row) > 1 and all(row) and not any(map(_is_number, row)) for row in filled[:5]):
        return False  # the header has commas too
    if not all(len(row) == 2 and row[1].isdigit() and "." not in row[0] for row in split):
        return False
    # A second channel would not have leading zeros, be absent from some lines, or stay within 0 to 9.
    return (
        any(len(row) == 1 and _is_number(row[0]) for row in filled)
        or any(re.match(r"0\d", row[1]) for row in split)
        or all(len(row[1]) == 1 for row in split)
    )


def _header(rows: list[list[str]], patterns: list[tuple[int, ...]], numeric: tuple[int, ...]) -> tuple[int, list[str]]:
    """How many rows lie above the samples, and the one among them that names the columns, if any."""
    first = patterns.index(numeric)
    counting = [cell for cell in rows[0] if cell]
    if len(counting) > 1 and counting == [str(number) for number in range(len(counting))]:
        return 1, []  # as pandas heads an array
    skip = first
    for index in reversed(range(first)):
        row = rows[index]
        if all(is_unit(cell) or cell.strip("([])") == "ms" for cell in row) or row[0].lower().startswith(
            ("sep=", "```")
        ):
            continue
        if patterns[index] and len(row) > numeric[-1] and (len(patterns[index]) > 1 or not row[0][:1].isalpha()):
            skip = index  # samples with a hole, which must not be passed over
        elif not patterns[index] and len(row) > numeric[-1] and all(row[at] for at in numeric[1:]):
            # Above a single column, a title cannot be told from a name, and no name is needed.
            return skip, row if numeric != (0,) or sum(map(bool, row)) > 1 else []
    return skip, []
