"""Which columns a subject has, and stretches of its tables as recordings."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from preictal.datasets.assemble.folders import natural_key
from preictal.datasets.features.parsed import NO_FEATURE, Parsed, parse
from preictal.datasets.features.stretches import Stretch, Times, find_step, find_stretches
from preictal.datasets.subject import Recording
from preictal.errors import few, require
from preictal.tables.dates import ORDERS

_RISING_ROWS = 50


@dataclass(frozen=True)
class _Rows:
    """A stretch as a `Source`. `columns` are the places of the subject's columns in its table."""

    stretch: Stretch
    columns: tuple[int, ...]

    @property
    def identity(self) -> str:
        rows = self.stretch.rows
        which = str(rows) if isinstance(rows, range) else hashlib.sha256(rows.tobytes()).hexdigest()
        return f"{self.stretch.table.identity}:{which}"

    def read(self, start: int, stop: int) -> np.ndarray:
        rows = np.asarray(self.stretch.rows[start:stop], int)
        return np.asarray(self.stretch.table.values())[rows].T[list(self.columns)]


class Columns:
    """The columns that are read from some tables, matched by name whatever their order and letter case.

    Args:
        wanted: None for all that hold a number. Every table must then have the same.
    """

    def __init__(self, tables: Sequence[Parsed], wanted: Sequence[str] | None) -> None:
        places = {id(table): {name.casefold(): at for at, name in enumerate(table.columns)} for table in tables}
        for table in tables:
            twice = [name for at, name in enumerate(table.columns) if places[id(table)][name.casefold()] != at]
            require(not twice, f"{table.place}{table.header_line}: two columns are named {few(twice)}. Rename one.")
        spelt = {name.casefold(): name for table in tables[::-1] for name in table.columns}
        filled = {
            name.casefold(): table
            for table in tables[::-1]
            for name, missing in zip(table.columns, table.missing, strict=True)
            if missing < table.rows and not NO_FEATURE.fullmatch(name)
        }
        # In the order of their names, so that the order in the files cannot change a result.
        keys = [name.strip().casefold() for name in wanted] if wanted else sorted(filled, key=natural_key)
        require(keys, f"{tables[0].path} has no column of numbers besides the time. Add the features.")
        self.names = tuple(wanted or (spelt[key] for key in keys))
        for table in tables:
            if absent := [key for key in keys if key not in places[id(table)]]:
                lacks = (
                    f"{table.place}{table.header_line}: there is no column {few(spelt.get(key, key) for key in absent)}"
                )
                require(not wanted, f"{lacks}. It has {few(table.columns)}.")
                mend = "Give all of a subject's tables the same columns, or name those to use in data.columns."
                require(False, f"{lacks}, which {filled[absent[0]].path} has. {mend}")
        self._places = {key: tuple(found[name] for name in keys) for key, found in places.items()}
        self.notes = self._notes(tables)
        unused = [name for key, name in spelt.items() if key not in filled and not wanted]
        if empty := [name for name in unused if not NO_FEATURE.fullmatch(name)]:
            self.notes.append(f"Not used, since they hold no number: the columns {few(empty)}.")
        if telling := dict.fromkeys(
            [*(name for table in tables for name in table.unused), *filter(NO_FEATURE.fullmatch, unused)]
        ):
            self.notes.append(f"Not used, since a label or a time is no feature: the columns {few(telling)}.")

    def recording(self, stretch: Stretch, name: str, step_s: float, start_s: float, offset_s: float) -> Recording:
        source = _Rows(stretch, self._places[id(stretch.table)])
        return Recording(name, start_s, len(stretch.rows), 1 / step_s, source, file_offset_s=offset_s)

    def _notes(self, tables: Sequence[Parsed]) -> list[str]:
        def of_each(name: str) -> np.ndarray:
            return np.array([np.array(getattr(table, name))[list(self._places[id(table)])] for table in tables])

        notes, missing, rows = [], of_each("missing"), sum(table.rows for table in tables)
        if missing.any():
            counts, first = missing.sum(axis=0), int(np.flatnonzero(missing.any(axis=1))[0])
            worst = (f"{self.names[at]} ({counts[at]:,})" for at in np.argsort(-counts, kind="stable") if counts[at])
            line = min(filter(None, of_each("first_missing")[first].tolist()))
            notes.append(
                f"{counts.sum():,} of {rows * len(counts):,} cells are empty or no number, and count as missing data: "
                f"{few(worst)}. The first is at {tables[first].place}{line}."
            )
        rising = [
            self.names[at] for at in np.flatnonzero(of_each("rising").all(axis=0) & of_each("varies").any(axis=0))
        ]
        if rising and max(table.rows for table in tables) >= _RISING_ROWS:
            notes.append(
                f"{few(rising)} only ever rises, as a counter or a clock does. A model can tell the time by it, "
                "and so seem to predict. Remove it, or name the columns to use in data.columns."
            )
        return notes


def readings(tables: Sequence[Parsed]) -> list[list[Times]]:
    """The tables' times under each order of day and month that all can be read in, without those that read alike."""
    first = tables[0]
    for table in tables:
        kinds = {"a column clip": "clips", "dates and times": "orders"}
        for what, name in kinds.items():
            has, lacks = (first, table) if getattr(first, name) else (table, first)
            require(
                bool(getattr(first, name)) == bool(getattr(table, name)),
                f"{lacks.place}{lacks.header_line}: this table lacks {what}, which {has.path} has. Use one form.",
            )
        require(
            (first.offset_s is None) == (table.offset_s is None),
            f"Only one of {first.path} and {table.path} has UTC offsets in its times. Give them in all, or in none.",
        )
    orders = [ORDERS.index(order) for order in ORDERS if all(order in table.orders for table in tables)]
    require(
        orders or not first.orders,
        f"The tables in {first.path.parent} have day and month in different orders. Write all dates as 2024-01-31.",
    )

    def alike(one: int, other: int) -> bool:
        chunks = (index["time"] for table in tables for index in table.index_chunks())
        return all(np.array_equal(times[:, one], times[:, other]) for times in chunks)

    distinct = [order for at, order in enumerate(orders) if not any(alike(order, other) for other in orders[:at])]
    return [[Times(table, order) for table in tables] for order in distinct or [0]]


def long_gaps(stretches: Sequence[Stretch], step_s: float) -> int:
    """How many gaps last over a day. Where day and month are read in the wrong order, each midnight opens one."""
    return sum(later.start_s - each.end_s(step_s) > 86_400 for each, later in pairwise(stretches))


def read_rows(path: Path, columns: Sequence[str], step_s: float) -> list[Recording]:
    """A table with these columns and this step, timed from its first sample. Clips are laid out one after another."""
    require(path.is_file(), f"There is no file {path}. Check the path.")
    table = parse(path)
    require(table.rows, f"{path} has a header and no rows.")
    chosen, options = Columns([table], columns), readings([table])
    own_s = find_step(options[0]) if table.rows > 1 else step_s
    require(
        abs(own_s / step_s - 1) < 0.01,
        f"{path} has a row every {own_s:g} s, and the model was trained on one every {step_s:g} s. Use that step.",
    )
    found = min((find_stretches(times, own_s)[0] for times in options), key=lambda each: long_gaps(each, own_s))
    recordings: list[Recording] = []
    origin_s = shift_s = 0.0
    for stretch, before in zip(found, [None, *found], strict=False):
        free_s = recordings[-1].end_s if recordings else 0.0
        if before is None or before.clip != stretch.clip:
            origin_s, shift_s = stretch.start_s, free_s
        offset_s = stretch.start_s - origin_s
        start_s = max(free_s, shift_s + offset_s)
        recordings.append(chosen.recording(stretch, stretch.clip or path.name, own_s, start_s, offset_s))
    return recordings
