"""The one reader of tables that people type or export: CSV, TSV and xlsx.

    table = read_table(path, ("file", "onset_s", "end_s"), ("onset", "end"), optional=["subject"])
    if "onset_s" in table:
        files, onsets_s = table.text("file"), table.numbers("onset_s")
    else:
        onsets, ends = table.datetimes("onset", "end", within=[(first_sample, last_sample)])
    raise table.error(row, "file", "is no recording", "Correct the name.")

Whatever cannot be read raises a `PreictalError` that names the file, line, value and mend. Show `Table.notes` to the
user after reading the columns.
"""

import csv
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from preictal.errors import PreictalError
from preictal.tables import cells
from preictal.tables.files import HEADER_COLUMNS, HEADER_ROWS, Grid, grids
from preictal.tables.rows import place, read_rows

#: The largest table, as a file and, for a workbook, unpacked.
LIMIT_MB = 256

_EMPTY = {"", "-", "n/a", "na", "#n/a", "nan", "none", "null"}


class Table:
    """The wanted columns of a table, under the names that were asked for. Rows count from 0."""

    def __init__(
        self, path: Path, grid: Grid, columns: dict[str, np.ndarray], lines: np.ndarray, notes: list[str]
    ) -> None:
        self.path, self.notes = path, notes
        self._grid, self._columns, self._lines = grid, columns, lines
        self._marks: dict[str, set[str]] = {}

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def where(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return place(self.path, self._grid, self._lines[row])

    def error(self, row: int, column: str, problem: str, mend: str) -> PreictalError:
        """An error that reads: FILE, line N: COLUMN 'VALUE' PROBLEM. MEND"""
        value = self._grid.decode(self._columns[column][row])
        return PreictalError(f"{self.where(row)}: {column} {value[:60]!r} {problem}. {mend}")

    def select(self, rows: Sequence[int] | np.ndarray) -> "Table":
        """Some of the rows, by index or mask. They keep their line numbers, and share this table's notes."""
        index = np.asarray(rows) if len(rows) else np.zeros(0, int)
        columns = {name: column[index] for name, column in self._columns.items()}
        return Table(self.path, self._grid, columns, self._lines[index], self.notes)

    def text(self, column: str, known: Collection[str] = ()) -> list[str]:
        """A column as trimmed NFC text; an empty cell is "". `known` names, such as files, settle a code page."""
        names = {unicodedata.normalize("NFC", name) for name in known}
        names |= {name.rpartition(".")[0] for name in names}
        clean: dict[str, str] = {}
        for cell in (raw := self._columns[column].tolist()):
            if cell not in clean:
                text = self._grid.decode(cell, names).replace("\xa0", " ").replace("\u200b", "").strip()
                clean[cell] = unicodedata.normalize("NFC", text)
        return [clean[cell] for cell in raw]

    def numbers(self, column: str, *, allow_empty: bool = False, whole: bool = False) -> np.ndarray:
        """A column as finite float64. With `allow_empty`, an empty cell, n/a or NaN gives NaN.

        A column named `*_s` may carry its unit, or be written h:mm:ss. With `whole`, a fraction is an error.
        """
        raw, unit = self._columns[column], column.rpartition("_")[2]
        mark = self._decimal_mark(column)
        values = np.full(len(raw), np.nan)
        # At C speed where the column is plain. The cells that this leaves open are then taken one by one.
        plain = raw != ""
        if mark != "." or whole:
            plain &= np.strings.find(raw, ".") < 0
        with suppress(ValueError):
            text = np.strings.replace(raw[plain], ",", ".") if mark == "," and not whole else raw[plain]
            values[plain] = text.astype(np.float64)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = cells.without_unit(self._grid.decode(raw[row]), unit)
            if allow_empty and cell.lower() in _EMPTY:
                continue
            if not cells.DOUBTFUL.fullmatch(cell):
                options = (cells.number(cell, "."), cells.number(cell, ","), cells.duration_s(cell))
                value = next((each for each in options[: 2 + (unit == "s")] if each is not None), None)
            elif whole:
                value = float(re.sub("[.,]", "", cell))
            elif mark is None and ("," in cell or self._grid.separator == ";"):
                mend = f"Write {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}0."
                raise self.error(row, column, "could have a decimal mark or a thousands mark", mend)
            else:
                value = cells.number(cell, mark or ".")
            if value is None or not np.isfinite(value):
                mend = "Write a number of seconds, such as 12.5." if unit == "s" else "Write a plain number."
                raise self.error(row, column, "is not a number" if cell else "is empty", mend)
            values[row] = value
        if whole and (values % 1 > 0).any():
            raise self.error(int(np.argmax(values % 1 > 0)), column, "is not a whole number", "Correct it.")
        return values

    def datetimes(self, *columns: str, within: Sequence[tuple[datetime, datetime]] = ()) -> list[list[datetime]]:
        """One list for each column, of dates and times without a time zone.

        `within` gives the recordings' first and last moments. They settle day-first against month-first where the
        table itself does not. A bare time follows the previous column's; in the first column it takes its day from a
        column "date", if that was asked for, or from the one recording that it fits.
        """
        texts = {column: [cells.tidy(text) for text in self.text(column)] for column in columns}
        days = [cells.tidy(text) for text in self.text("date")] if "date" in self and "date" not in columns else None
        options: dict[tuple[int, str], dict[str, datetime]] = {}
        for column in columns:
            for row, text in enumerate(texts[column]):
                if cells.time_of_day(text):
                    if column != columns[0] or not days:
                        continue
                    text = f"{re.sub('[ T]00:00(:00)?$', '', days[row])} {text}"
                options[row, column] = cells.readings(text, within[0][0].year if within else None)
                if not options[row, column]:
                    raise self.error(row, column, "is not a date and time", "Write it as 2024-01-31 22:05:00.")
        order = self._date_order(options, within)
        zones = [zone for each in options.values() if (zone := each[order].tzinfo)]
        if zones:
            self.notes.append(f"{self.path}: the recordings' clock is taken to run in the table's zone, {zones[0]}.")
        result: list[list[datetime]] = []
        for column in columns:
            moments = []
            for row, text in enumerate(texts[column]):
                if (row, column) in options:
                    moment = options[row, column][order]
                    moments.append((moment.astimezone(zones[0]) if moment.tzinfo else moment).replace(tzinfo=None))
                    continue
                day = [(result[-1][row], result[-1][row] + timedelta(hours=12))] if result else within
                fitting = _occurrences(cells.time_of_day(text) or time(), day)
                if len(fitting) != 1:
                    raise self.error(row, column, "does not tell the day", "Write it as 2024-01-31 22:05:00.")
                moments.append(fitting.pop())
            result.append(moments)
        return result

    def _decimal_mark(self, column: str) -> str | None:
        """The mark that the column's own cells prove, or else the other columns'."""
        if not self._marks:
            for name, raw in self._columns.items():
                sample = raw[:: len(raw) // 1000 + 1].tolist()
                texts = [cells.without_unit(self._grid.decode(cell), name.rpartition("_")[2]) for cell in sample]
                # A workbook's true numbers say nothing of how its text was typed.
                self._marks[name] = cells.decimal_marks(text for text in texts if "," in text or not self._grid.sheet)
        marks = self._marks[column] or set().union(*self._marks.values())
        return next(iter(marks)) if len(marks) == 1 else None

    def _date_order(
        self, options: Mapping[tuple[int, str], dict[str, datetime]], within: Sequence[tuple[datetime, datetime]]
    ) -> str:
        orders = ["dmy", "mdy", "ymd"]
        for (row, column), found in options.items():
            orders = [order for order in orders if order in found]
            if not orders:
                problem = "has day and month in another order than the other dates"
                raise self.error(row, column, problem, "Write all dates as 2024-01-31.")
        doubtful = {place: found for place, found in options.items() if len({found[each] for each in orders}) > 1}
        if not doubtful:
            return orders[0]
        for slack in (timedelta(0), timedelta(days=1)):
            fits = {
                order: sum(
                    any(first - slack <= found[order].replace(tzinfo=None) <= last + slack for first, last in within)
                    for found in doubtful.values()
                )
                for order in orders
            }
            best, second = sorted(orders, key=lambda order: -fits[order])[:2]
            if fits[best] > fits[second] and (fits[second] == 0 or fits[best] == len(doubtful)):
                return best
        problem = "could be day-first or month-first, and the recordings' dates do not settle it"
        raise self.error(*next(iter(doubtful)), problem, "Write the year first, as in 2024-01-31.")


def read_table(
    path: Path,
    *layouts: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    limit_mb: float = LIMIT_MB,
) -> Table:
    """Read the table below the first row that names all columns of one of the `layouts`.

    Names match whatever their case, spacing and punctuation, so `Onset (seconds)` is `onset_s`. `aliases` gives a
    column's other names, best first. The table has the first layout that fits, and the `optional` columns it finds.
    """
    names = dict.fromkeys([*(name for layout in layouts for name in layout), *optional])
    spellings = {name: [_key(each) for each in (name, *(aliases or {}).get(name, ()))] for name in names}
    closest: tuple[int, list[str]] = (-1, [])
    for grid in grids(path, limit_mb):
        with suppress(csv.Error):  # under a wrong separator, anything can happen
            for index, row in enumerate(islice(grid.rows(HEADER_COLUMNS), HEADER_ROWS)):
                header = [grid.decode(cell) for cell in row[:HEADER_COLUMNS]]
                keys = [_key(cell) for cell in header]
                found = {
                    name: keys.index(hits[0])
                    for name in names
                    if (hits := [each for each in spellings[name] if each in keys])
                }
                layout = next((each for each in layouts if all(name in found for name in each)), None)
                if layout is not None:
                    wanted = {name: found[name] for name in (*layout, *optional) if name in found}
                    for name, position in wanted.items():
                        if keys.count(keys[position]) > 1:
                            raise PreictalError(f"{path} has two columns named {name}. Remove or rename one.")
                    return Table(path, grid, *read_rows(path, grid, index + 1, row, wanted))
                if any(keys) and len(found) > closest[0]:
                    closest = len(found), [cell.strip() for cell in header if cell.strip()]
    raise PreictalError(
        f"{path} has no header row with the columns {' or '.join(', '.join(each) for each in layouts)}. "
        f"The nearest is {', '.join(closest[1])[:120]!r}. Add or rename the columns."
    )


def _key(name: str) -> str:
    words = re.findall(r"[^\W_]+", cells.tidy(name[:200]).casefold())
    for unit, pattern in cells.UNITS.items():
        if len(words) > 1 and re.fullmatch(pattern, words[-1]):
            words[-2:] = [unit] if words[-2] == "in" else [words[-2], unit]
    return "".join(words)


def _occurrences(clock: time, spans: Sequence[tuple[datetime, datetime]]) -> set[datetime]:
    days = {first.date() + timedelta(day) for first, last in spans for day in range((last - first).days + 2)}
    moments = {datetime.combine(day, clock, None) for day in days}
    return {moment for moment in moments if any(first <= moment <= last for first, last in spans)}
