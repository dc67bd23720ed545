"""A run of rows from a table that is too long to hold, with all its further columns as one array."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from preictal.tables import cells
from preictal.tables.dates import ORDERS
from preictal.tables.files import Grid
from preictal.tables.instants import clock_times
from preictal.tables.table import Table
from preictal.tables.text import BREAK

_PROOFS = 100


class Instants(NamedTuple):
    """A column of dates and times.

    Attributes:
        by_order: datetime64[us] under each order of the date's parts, "dmy", "mdy" or "ymd", that fits all these rows.
            Dates that leave no doubt, such as 2024-01-31, fit all three alike. So the orders of a file, or of a folder,
            are those that all its parts have in common.
        offset: The first row's offset from UTC. If there is one, the times are in UTC; if None, they are as written.
        offsets_differ: Other rows have another.
    """

    by_order: dict[str, np.ndarray]
    offset: timedelta | None
    offsets_differ: bool = False


class Part(Table):
    """A table that also has the columns that were not asked for, `others`, under their own names."""

    def __init__(
        self,
        grid: Grid,
        wanted: Mapping[str, int],
        others: Mapping[str, int],
        batch: tuple[list[str], np.ndarray],
        notes: list[str],
        file_mark: str,
        header_line: int,
    ) -> None:
        super().__init__(grid, {**others, **wanted}, [batch], notes)
        self.others, self._wanted, self._file_mark = tuple(others), wanted, file_mark
        self.header_line = header_line

    def __contains__(self, column: str) -> bool:
        return column in self._wanted

    def values(self) -> np.ndarray:
        """float32 `(rows, others)`. A cell that is empty, no number or infinite is NaN; an ambiguous one is refused."""
        if not self.others:
            return np.empty((len(self), 0), np.float32)
        with np.errstate(over="ignore"):
            values = self._read(self.others, "", False).astype(np.float32)
        values[np.isinf(values)] = np.nan
        return values

    def instants(self, column: str, order: str | None = None) -> Instants:
        """A column of dates and times, under each order that fits it, or under `order` alone.

        A bare time takes its day from a column "date", if that was asked for. A bare date is midnight.
        """
        texts = self.text(column)
        if "date" in self and column != "date":
            days = (re.sub("[ T]00:00(:00)?$", "", day) for day in self.text("date"))
            bare = re.compile(r"\d\d?[:h]|\d\d?\.\d\d\.\d\d$").match
            texts = [f"{day} {text}" if bare(text) else text for day, text in zip(days, texts, strict=True)]
        shown, offsets = clock_times(texts)
        fits, zoned = ~np.isnat(shown), ~np.isnat(offsets)
        so_far = np.logical_and.accumulate(fits & [order in (None, each) for each in ORDERS])
        for wrong, problem, mend in (
            (~fits.any(axis=1), "is not a date and time", "Write it as 2024-01-31 22:05:00."),
            (~so_far.any(axis=1), "has day and month in another order than the other dates", "Write 2024-01-31."),
            (zoned != zoned[:1], "mixes times with and without an offset from UTC", "Give it in all rows or in none."),
        ):
            if wrong.any():
                raise self.error(int(wrong.argmax()), column, problem, mend)
        times = shown - offsets[:, None] if zoned.any() else shown
        by_order = {
            each: times[:, at].copy() for at, each in enumerate(ORDERS) if order in (None, each) and fits[:, at].all()
        }
        if not zoned.any():
            return Instants(by_order, None)
        return Instants(by_order, offsets[0].item(), bool((offsets != offsets[0]).any()))

    def _mark(self, columns: Sequence[str]) -> str:
        return self._file_mark


def first_mark(grid: Grid, batches: Iterable[list[str]], positions: Sequence[int]) -> str:
    """The decimal mark that the first telling numbers in these columns prove; "" if none does, or they disagree."""
    marks = lru_cache(1 << 14)(cells.marks)
    # A workbook's true numbers say nothing of how its text was typed.
    is_marked = re.compile("," if grid.sheet else "[.,]").search
    for rows in batches:
        text = BREAK.join([*rows, ""])
        # So many points and no comma leave no doubt, and spare the search.
        no_doubt = grid.separator != ";" and "," not in text and (grid.sheet or re.search(r"\.\d{3}\0", text))
        split = (row.split(BREAK) for row in rows[: 20 if no_doubt else None] if is_marked(row))
        fitting = (marks(row[at]) for row in split for at in positions if is_marked(row[at]))
        if (proved := set(islice((each for each in fitting if len(each) == 1), _PROOFS))) or no_doubt:
            return proved.pop() if len(proved) == 1 else ""
    return ""
