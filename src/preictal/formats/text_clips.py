"""A clip that is saved as text: one number a line, or a table of channels with or without a header."""

import csv
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from preictal.errors import PreictalError, require
from preictal.tables import cells
from preictal.tables.files import HEADER_ROWS, Grid, grids
from preictal.tables.reader import LIMIT_MB, Table
from preictal.tables.rows import read_rows

# A time or a class label among the channels would give the answer away.
_NOT_SIGNAL = re.compile(r"(?i)|(time(stamp)?|t|seconds?|samples?|index|n|labels?|class|target|y)([\W_].*)?|unnamed.*")
# What stands in a sample's place. On the first line, it must not pass for a title.
_NO_VALUE = re.compile(r"(?i)nan|n/a|[+-]?inf(inity)?|#[a-z/0]+[!?]|#n/a")
_UNIT = re.compile(r"(?i)[(\[]?(|-|units?|s|ms|sec|seconds?|[u\u03bc]v|microvolts?)[)\]]?")


def read_text_clip(path: Path) -> tuple[tuple[str, ...] | None, np.ndarray]:
    """The channel names, where there is a header, and float32 `(channels, samples)`. An empty cell is NaN."""
    grid, rows = _split(path)
    patterns = [tuple(index for index, cell in enumerate(row) if _is_number(cell)) for row in rows]
    usual = Counter(filter(None, patterns)).most_common(1)
    require(usual, f"{path} holds no numbers. Check data.positive and data.negative.")
    numeric = usual[0][0]
    skip, header = _header(rows, patterns, numeric)
    width = max(len(rows[patterns.index(numeric)]), len(header or ()))
    if header:
        # A channel that starts with a drop-out is still a channel.
        texts = {index for row in rows[skip:-2] for index, cell in enumerate(row) if cell} - set(numeric)
        positions = [at for at, name in enumerate(header) if at not in texts and not _NOT_SIGNAL.fullmatch(name)]
        positions += [at for at in texts if any(at in each for each in patterns[skip:]) and at < len(header)]
        wanted = {header[at]: at for at in sorted(positions) if not _NOT_SIGNAL.fullmatch(header[at])}
        require(wanted, f"{path} has no column of signal among {', '.join(header)}. Rename the channels.")
        require(len(set(filter(None, header))) == sum(map(bool, header)), f"{path} repeats a column name. Rename one.")
    else:
        wanted = {f"column {at + 1}": at for at in range(numeric[0], numeric[-1] + 1)}
    blank_header = ["\0"] * width
    columns, lines, notes = read_rows(path, grid, skip, blank_header, wanted)
    table = Table(path, grid, columns, lines, notes)
    signal = np.array([table.numbers(name, allow_empty=True) for name in wanted])
    if header:
        return tuple(wanted), signal.astype(np.float32)
    signal = signal.T if signal.shape[0] > signal.shape[1] else signal
    steps = np.diff(signal[0])
    if len(signal) > 1 and len(steps) > 2 and steps.min() > 0 and steps.max() < 2.5 * steps.min():
        signal = signal[1:]  # a clock or a row count
    return None, signal.astype(np.float32)


def _is_number(cell: str) -> bool:
    return cells.number(cell, ".") is not None or cells.number(cell, ",") is not None or bool(_NO_VALUE.fullmatch(cell))


def _split(path: Path) -> tuple[Grid, list[list[str]]]:
    """The separator that gives rows of numbers, and the first rows under it."""
    found: dict[str | None, tuple[Grid, list[list[str]]]] = {}
    for grid in grids(path, LIMIT_MB):
        require(grid.sheet is None, f"{path} is a workbook. Save the clip as CSV.")
        with suppress(csv.Error):
            first = islice(grid.rows(0), HEADER_ROWS)
            found[grid.separator] = grid, [[cells.tidy(grid.decode(cell)) for cell in row] for row in first]
            filled = [row for row in found[grid.separator][1] if any(row)]
            split = [row for row in filled if len(row) > 1 and any(map(_is_number, row))]
            if 2 * len(split) >= len(filled) and not _splits_numbers(grid, filled, split):
                return found[grid.separator]
    if ";" not in found:
        raise PreictalError(f"{path} cannot be split into rows of numbers. Save it as CSV.")
    return found[";"]


def _splits_numbers(grid: Grid, filled: list[list[str]], split: list[list[str]]) -> bool:
    """Whether this separator is really a decimal comma, or lies within cells that another one separates."""
    if grid.separator != ",":
        return False
    if sum(bool(re.search(r"[\d\"][;| ]+[\"-]?\d+$|^\d*[;|]", cell)) for row in split for cell in row) >= len(split):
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


def _header(
    rows: list[list[str]], patterns: list[tuple[int, ...]], numeric: tuple[int, ...]
) -> tuple[int, list[str] | None]:
    """How many rows lie above the samples, and the one among them that names the columns."""
    first = patterns.index(numeric)
    counting = [cell for cell in rows[0] if cell]
    if len(counting) > 1 and counting == [str(number) for number in range(len(counting))]:
        return 1, None  # as pandas heads an array
    skip = first
    for index in reversed(range(first)):
        row = rows[index]
        if all(_UNIT.fullmatch(cell) for cell in row) or row[0].lower().startswith(("sep=", "```")):
            continue
        if patterns[index] and len(row) > numeric[-1] and (len(patterns[index]) > 1 or not row[0][:1].isalpha()):
            skip = index  # samples with a hole, which must not be passed over
        elif not patterns[index] and len(row) > numeric[-1] and all(row[at] for at in numeric[1:]):
            # Above a single column, a title cannot be told from a name, and no name is needed.
            return skip, [cell.lstrip("# ") for cell in row] if numeric != (0,) or sum(map(bool, row)) > 1 else None
    return skip, None
