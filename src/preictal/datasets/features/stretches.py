"""From the times of rows to their step, and to the unbroken stretches that they form."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from preictal.datasets.features.parsed import Parsed
from preictal.errors import PreictalError, require

# As shares of the step: how far a stamp may jitter; how far the rows may drift from their stretch's own count of steps;
# and how close two rows are that have one time.
_JITTER, _DRIFT, _SAME = 0.25, 0.5, 0.01
_MOST_CROWDED = 0.1
_TELLING_ROWS, _OTHER_STEP = 20, 0.03  # a table of so many rows shows its own step, which may differ by this share


@dataclass(frozen=True)
class Stretch:
    """Rows of one table and clip that follow each other by one step. `start_s` is when the first one's step begins."""

    table: Parsed
    clip: str
    rows: range | np.ndarray
    start_s: float

    def end_s(self, step_s: float) -> float:
        return self.start_s + len(self.rows) * step_s


class Times:
    """A table's times under one order of day and month, by clip and time. Only a table out of order is held whole."""

    def __init__(self, table: Parsed, order: int) -> None:
        self.table, self.order = table, order
        self.rows: range | np.ndarray = range(table.rows)
        self._sorted: np.ndarray | None = None
        last = np.empty((0, 2))
        for _, clip, time_s in self.chunks():
            change = np.diff(np.r_[last, np.c_[clip, time_s]], axis=0)
            if ((change[:, 0] < 0) | ((change[:, 0] == 0) & (change[:, 1] < 0))).any():
                index = table.index()
                self.rows = np.lexsort((index["time"][:, order], index["clip"]))
                self._sorted = index[self.rows]
                break
            last = np.array([[clip[-1], time_s[-1]]])

    def chunks(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """The first place in `rows`, the clips and the times of some rows after another."""
        first = 0
        for index in self.table.index_chunks() if self._sorted is None else [self._sorted]:
            yield first, index["clip"], index["time"][:, self.order]
            first += len(index)


def find_step(tables: Sequence[Times]) -> float:
    """The usual time between two rows, which no table of some length may have its own of."""
    step_s = _usual_step(tables)
    for times in tables if len(tables) > 1 else ():
        if times.table.rows >= _TELLING_ROWS * max(1, len(times.table.clips)):
            own_s = _usual_step([times])
            require(
                abs(own_s / step_s - 1) <= _OTHER_STEP,
                f"{times.table.where(0)}: this table has a row every {own_s:g} s, and the subject's tables together "
                f"one every {step_s:g} s. Give them all one step.",
            )
    return step_s


def _usual_step(tables: Sequence[Times]) -> float:
    count, total = Counter[float](), dict[float, float]()
    for times in tables:
        for _, clip, time_s in times.chunks():
            steps = np.diff(time_s)[np.diff(clip) == 0]
            steps = steps[steps > 1e-6]
            sizes, which = np.unique(np.log(steps).round(2), return_inverse=True)
            for size, many, seconds in zip(sizes, np.bincount(which), np.bincount(which, steps), strict=True):
                count[size], total[size] = count[size] + many, total.get(size, 0.0) + seconds
    if not count:  # one row in each table or clip
        firsts_s = np.unique([time_s[0] for times in tables for _, _, time_s in times.chunks()])
        steps = firsts_s[firsts_s > 0] if tables[0].table.clips and not tables[0].table.orders else np.diff(firsts_s)
        require(len(steps), f"{tables[0].table.path} has no two rows at different times, so it has no step. Add rows.")
        return float(steps.min())
    # Gaps only lengthen steps, so the lower median is the step even where half of them are gaps.
    sizes = np.array(sorted(count))
    usual = sizes[np.searchsorted(np.cumsum([count[size] for size in sizes]), count.total() / 2)]
    near = [size for size in sizes if abs(np.exp(size - usual) - 1) <= _JITTER]
    step_s = sum(total[size] for size in near) / sum(count[size] for size in near)
    plain_s = float(f"{step_s:.4g}")
    return plain_s if abs(plain_s / step_s - 1) < 1e-5 else float(step_s)


def find_stretches(tables: Sequence[Times], step_s: float) -> tuple[list[Stretch], list[str]]:
    """All stretches by clip and time, none of which overlap, and a note on rows that had no room."""
    found = sorted((each for times in tables for each in _stretches(times, step_s)), key=lambda s: (s.clip, s.start_s))
    kept, crowded = found[:1], []
    for before, stretch in pairwise(found):
        if stretch.clip == before.clip:
            _require_after(before, stretch, step_s, tables[0].order)
        if stretch.clip == kept[-1].clip:
            free_s = kept[-1].end_s(step_s)
            while len(stretch.rows) and free_s - stretch.start_s > _JITTER * step_s:
                crowded.append((stretch.table, int(stretch.rows[0])))
                stretch = replace(stretch, rows=stretch.rows[1:], start_s=stretch.start_s + step_s)
            stretch = replace(stretch, start_s=max(stretch.start_s, free_s))
        kept += [stretch] if len(stretch.rows) else []
    if not crowded:
        return kept, []
    where = f"{len(crowded):,} rows follow the one before by less than the step of {step_s:g} s, first at "
    where += crowded[0][0].where(crowded[0][1])
    rows = sum(times.table.rows for times in tables)
    require(len(crowded) <= _MOST_CROWDED * rows, f"{where}. Give all of a subject's tables one regular step.")
    return kept, [f"{where}. They are left out."]


def _stretches(times: Times, step_s: float) -> Iterator[Stretch]:
    names = [clip.name for clip in times.table.clips] or [""]
    begun: list[tuple[int, str, float]] = []  # each stretch's first place, clip and first time
    last_clip, last_s = -1, np.inf
    for first, clip, time_s in times.chunks():
        jumps = np.diff(clip, prepend=last_clip) != 0
        jumps |= np.abs(np.diff(time_s, prepend=last_s) - step_s) > _JITTER * step_s
        for start, stop in pairwise(np.unique(np.r_[0, np.flatnonzero(jumps), len(clip)]).tolist()):
            begins = bool(jumps[start])
            while start < stop:
                if begins:
                    begun.append((first + start, names[clip[start]], float(time_s[start])))
                counted_s = begun[-1][2] + (first + np.arange(start, stop) - begun[-1][0]) * step_s
                astray = np.flatnonzero(np.abs(time_s[start:stop] - counted_s) > _DRIFT * step_s)
                start, begins = start + int(astray[0]) if len(astray) else stop, True
        last_clip, last_s = clip[-1], time_s[-1]
    for (place, name, first_s), until in zip(begun, [*(each[0] for each in begun[1:]), times.table.rows], strict=True):
        yield Stretch(times.table, name, times.rows[place:until], first_s - step_s)


def _require_after(before: Stretch, stretch: Stretch, step_s: float, order: int) -> None:
    """Raise if a stretch begins at, or before, the last row of the one before it."""

    def time_s(of: Stretch, place: int) -> float:
        return float(of.table.index(int(of.rows[place]), 1)["time"][0, order])

    first_s = stretch.start_s + step_s
    if first_s > before.end_s(step_s) + step_s or first_s > time_s(before, -1) + _SAME * step_s:
        return
    place = min(len(before.rows) - 1, round((stretch.start_s - before.start_s) / step_s))
    here, there = stretch.table.where(int(stretch.rows[0])), before.table.where(int(before.rows[place]))
    if abs(time_s(before, place) - first_s) > _SAME * step_s:
        raise PreictalError(f"{here}: the time lies among the rows around {there}. Remove one of these tables.")
    if stretch.table.orders:
        hint = "If the clocks went back, add UTC offsets; if a spreadsheet dropped the seconds, save with them"
    else:
        hint = f"time_s counts from {'the start of the clip' if stretch.clip else 'one moment in all of the tables'}"
    raise PreictalError(f"{here}: the time repeats that of {there}. Keep one row for each time. {hint}.")
