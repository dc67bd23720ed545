"""Which rows of a table hold data, and on which lines they stand. `tables` is the interface."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from preictal.errors import PreictalError
from preictal.tables import cells
from preictal.tables.files import Grid

_TEXT = np.dtypes.StringDType()
_CHUNK_ROWS = 2_000
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt):?")
_UNIT = re.compile(
    rf"(?i)[(\[]?(|-|units?|text|name|{'|'.join(cells.UNITS.values())}|[ymdhs]+([-/.: ]+[ymdhs]+)+)[)\]]?"
)


def place(path: Path, grid: Grid, line: int) -> str:
    return f"{path}, sheet {grid.sheet}, row {line}" if grid.sheet else f"{path}, line {line}"


def read_rows(
    path: Path, grid: Grid, skip: int, header: list[str], wanted: Mapping[str, int]
) -> tuple[dict[str, np.ndarray], np.ndarray, list[str]]:
    """The `wanted` columns below the first `skip` rows, each row's line number, and notes on rows passed over."""
    header = header[: max(wanted.values()) + 1] if grid.sheet else header
    rows = grid.rows(max(wanted.values()) + 1)
    line = 1 + sum(_height(grid, row) for row in islice(rows, skip))
    parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, _TEXT)] for name in wanted}
    line_parts = [np.zeros(0, int)]
    notes: list[str] = []
    first = min(wanted.values())
    for chunk, lines in _chunks(path, grid, rows, line, len(header)):
        # Few rows need a closer look: the first and last, and those that open with a blank, a # or the header.
        last = len(chunk) - 1
        kept = [
            index
            for index, row in enumerate(chunk)
            if (len(row) == len(header) and row[first] > "#~" and row[first] != header[first] and 0 < index < last - 9)
            or _is_data(row, header, wanted.values(), grid, place(path, grid, lines[index]), notes)
        ]
        for name, position in wanted.items():
            parts[name].append(np.strings.strip(np.array([chunk[index][position] for index in kept], _TEXT), " \t\n"))
        line_parts.append(lines[kept])
    columns = {name: np.concatenate(parts.pop(name)) for name in wanted}
    return columns, np.concatenate(line_parts), notes


def _height(grid: Grid, row: Sequence[str]) -> int:
    return 1 if grid.sheet else 1 + "".join(row).count("\n")


def _chunks(
    path: Path, grid: Grid, rows: Iterator[list[str]], line: int, width: int
) -> Iterator[tuple[list[list[str]], np.ndarray]]:
    """Rows with their line numbers. A stray quote would swallow the rows after it, so that is looked for."""
    stray = "a quotation mark is opened and not closed. Remove it."
    while True:
        try:
            chunk = list(islice(rows, _CHUNK_ROWS))
        except csv.Error as error:
            raise PreictalError(f"{place(path, grid, line)} or later: {stray}") from error
        if not chunk:
            return
        heights = np.ones(len(chunk), int)
        if getattr(rows, "line_num", None) not in (None, line + len(chunk) - 1):
            heights = np.array([_height(grid, row) for row in chunk])
        lines = line + np.cumsum(heights) - heights
        for index in np.flatnonzero(heights > 1):
            inner = [part for cell in chunk[index] for part in cell.split("\n")[1:]]
            if any(part.count(grid.separator or "") >= max(1, width - 1) for part in inner):
                raise PreictalError(f"{place(path, grid, lines[index])}: {stray}")
        yield chunk, lines
        line += int(heights.sum())


def _is_data(
    row: list[str], header: list[str], positions: Collection[int], grid: Grid, where: str, notes: list[str]
) -> bool:
    """Whether a row holds data, as against nothing, units, a comment, a total or the header again. Pads the row."""
    filled = [text for cell in row if (text := grid.decode(cell).strip())]
    if not filled or filled[0].startswith(("```", "# ")) or row == header:
        return False
    if grid.separator in (",", " ") and any(cell.strip() for cell in row[len(header) :]):
        raise PreictalError(
            f"{where} has {len(row)} cells, and the header has {len(header)}. "
            f"Put quotation marks around a value that holds a {'comma' if grid.separator == ',' else 'space'}."
        )
    row += [""] * (len(header) - len(row))
    values = [row[position].strip() for position in positions]
    if _TOTAL.fullmatch(filled[0]) or not any(values) or (filled[0].startswith("#") and len(filled) == 1):
        notes.append(f"{where} was not read as data: {', '.join(filled)[:60]!r}.")
        return False
    return not all(_UNIT.fullmatch(value) for value in values)
