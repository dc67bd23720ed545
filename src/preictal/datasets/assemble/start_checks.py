"""Whether files' start times can be true: anonymised dates, moments of export, overlaps and daylight saving."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from preictal.datasets.assemble.folders import name_order

#: Headers give whole seconds, so consecutive files can seem to overlap by this much.
ROUNDING_S = 1.0
#: A recorder takes no longer than this to begin the next file.
SEAM_S = 60.0

_ANONYMOUS_DAYS = {date(year, 1, 1) for year in (1900, 1970, 1985, 2000)}
_HOUR_S, _DAY_S = 3600.0, 86_400.0
_DATE_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d([-_.]?)(?:0[1-9]|1[0-2])\1[0-3]\d")
#: The month and the earliest day of the Sundays on which Europe, North America or Australasia change their clocks.
_CHANGES = ((3, 8), (3, 25), (4, 1), (9, 24), (10, 1), (10, 25), (11, 1))


class Slot(NamedTuple):
    """The time that a file takes up.

    Args:
        ahead_s: How far the local time at its start was ahead of `start`, which is in the subject's first UTC offset.
        also: The names of its copies in other formats.
    """

    name: str
    start: datetime | None
    span_s: float
    session: str = ""
    ahead_s: float = 0.0
    also: tuple[str, ...] = ()


class _Step(NamedTuple):
    """From one file's start to the next one's."""

    earlier: Slot
    later: Slot
    first: datetime
    second: datetime

    @property
    def apart_s(self) -> float:
        return (self.second - self.first).total_seconds()

    @property
    def gap_s(self) -> float:
        return self.apart_s - self.earlier.span_s

    @property
    def overlaps(self) -> bool:
        return self.gap_s < -ROUNDING_S

    @property
    def clocks_went_back(self) -> bool:
        # Dates are often shifted, so any night will do.
        by_night = 0 < self.second.hour < 4 or self.first.date() < self.second.date()
        return abs(self.gap_s + _HOUR_S) <= SEAM_S and (by_night or clocks_may_change(self.first, self.second))


def clocks_may_change(first: datetime, last: datetime) -> bool:
    """Whether daylight saving begins or ends somewhere between two local times."""
    for year in {first.year, last.year}:
        for month, day in _CHANGES:
            earliest = datetime(year, month, day, 1)
            sunday = earliest + timedelta(6 - earliest.weekday())
            if first < sunday + timedelta(hours=3) and last >= sunday:
                return True
    return False


def is_placeholder(start: datetime) -> bool:
    """Whether a start is on one of the days that anonymisers write."""
    return start.date() in _ANONYMOUS_DAYS


def why_erased(slots: Sequence[Slot], typed: bool = False) -> str | None:
    """Why these start times look anonymised, as a clause; None where they do not. `typed` dates are believed."""
    if len(slots) < 2:
        return None
    if blank := [slot.name for slot in slots if slot.start is None]:
        return f"{blank[0]} has no start time"
    counts = Counter(slot.start for slot in slots)
    if len(counts) == 1:
        return f"all {len(slots)} files start at {slots[0].start}, as anonymised files do"
    shared = sum(count for count in counts.values() if count > 1)
    if shared > max(2, len(slots) / 2):
        return f"{shared} of {len(slots)} files share their start time with another, as anonymised files do"
    days = _days(slots)
    if typed or len(days) > 1:
        return None
    [day] = days
    backwards = [step for step in _steps(slots, by_name=True) if step.overlaps]
    if day in _ANONYMOUS_DAYS:
        erased = bool(backwards)
    else:
        # A date can be true, so it takes more: a file that goes on from the last one's end, but a day early.
        past_midnight = any(abs(step.gap_s + _DAY_S) <= SEAM_S for step in backwards)
        erased = past_midnight or (_is_new_year(day) and _against_numbers(slots))
    return f"all files carry the anonymous date {day}, and their times of day do not line up" if erased else None


def why_lost(slots: Sequence[Slot], typed: bool = False) -> str | None:
    """Why these start times cannot be the true ones, as a clause; None where they can."""
    if _step_back(slots):
        return None
    if reason := why_erased(slots, typed):
        return reason
    if not typed and (odd := placeholders(slots)):
        return f"{odd[0].name} carries the anonymous date {min(_days(odd[:1]))}, and other files a true one"
    steps = _steps(slots)
    overlapping = [step for step in steps if step.overlaps and not step.clocks_went_back]
    deep = [step for step in overlapping if -step.gap_s > min(SEAM_S, step.earlier.span_s / 10)]
    hasty = [step for step in deep if ROUNDING_S < step.apart_s <= SEAM_S]
    # One overlap among files that otherwise follow each other is rather a copy, or one wrong header.
    if len(deep) > 1 or hasty or (len(deep) == len(steps) == 1 and deep[0].apart_s < deep[0].earlier.span_s / 2):
        step = deep[0]
        return (
            f"the files overlap, as where the starts are anonymised or are the moments of export: {step.later.name} "
            f"starts {step.apart_s:g} s after {step.earlier.name}, which lasts {step.earlier.span_s:g} s"
        )
    if overlapping and len(_days(slots)) == 1 and not typed and _against_numbers(slots):
        return f"all files carry the date {steps[0].first.date()} and overlap on it, as if it were anonymised"
    return None


def placeholders(slots: Sequence[Slot]) -> list[Slot]:
    """The anonymised files among true ones. A recording that really ran over that day has neighbours."""
    odd = [slot for slot in slots if slot.start and is_placeholder(slot.start)]
    others = _days(slots) - _ANONYMOUS_DAYS
    alone = others and all(abs((day - other).days) > 365 for day in _days(odd) for other in others)
    return odd if alone else []


def overlap_message(slots: Sequence[Slot], where: str) -> str | None:
    """What to do about the first two files that overlap. `where` is the place for true starts."""
    back = _step_back(slots)
    step = back or next((step for step in _steps(slots) if step.overlaps), None)
    if step is None:
        return None
    problem = f"{step.later.name} begins {-step.gap_s:g} s before {step.earlier.name} ends"
    if back or step.clocks_went_back:
        return (
            f"{problem}, as in the night when daylight saving ends and the clocks go back. Give every file's start "
            f"with its UTC offset, such as 2024-10-27T02:30:00+01:00, in {where}."
        )
    return f"{problem}. Remove the copy, if one of them is that, or give the true starts in {where}."


def date_doubts(slots: Sequence[Slot]) -> Iterator[str]:
    """A note on start times that can be true, and may well be anonymised."""
    steps, days = _steps(slots), _days(slots)
    if not steps:
        return
    unbroken = all(step.gap_s <= SEAM_S for step in steps)
    if len(days) == 1 and (days <= _ANONYMOUS_DAYS or (_is_new_year(min(days)) and not unbroken)):
        yield (
            f"All files carry the date {min(days)}, as anonymised files do. They are taken to be from one day; "
            "if they are not, give their start times."
        )
    elif len(days) == 1 and _against_numbers(slots):
        yield (
            f"All files carry the date {min(days)}, and their times of day go against their numbers. They are taken "
            "to be from one day, in the order of those times. If the date is anonymised, give their start times."
        )
    elif len(days) == 1 and (sum(step.gap_s > _HOUR_S for step in steps) > 1 or _named_days(slots) > 1):
        yield (
            f"All files carry the date {min(days)}, with gaps between them. They are taken to be from one day. If the "
            "date is anonymised, give their start times."
        )
    elif len(days) > 1 and all(map(_is_new_year, days)):
        yield "All files are dated 1 January, as if only their years were true. If so, give their start times."
    elif len(days) > 1 and all(day.day == 1 for day in days):
        yield "All files are dated the first of a month, as if their days were anonymised. If so, give their starts."
    elif not unbroken and all(step.first.time() == step.second.time() == time() for step in steps):
        yield "All files start at midnight, as if only their dates were true. If so, give their start times."
    elif len(steps) > 1 and all(step.first.time() == step.second.time() and step.gap_s > _HOUR_S for step in steps):
        yield (
            f"All files start at {steps[0].first.time()}, as if their times of day were anonymised. If so, give their "
            "start times."
        )
    elif (widest := max(steps, key=lambda step: step.gap_s)).gap_s > 3 * 365 * _DAY_S:
        yield (
            f"{widest.later.name} starts {widest.gap_s / (365.25 * _DAY_S):.0f} years after {widest.earlier.name}. If "
            "each file's date was anonymised on its own, give their start times."
        )


def daylight_doubts(slots: Sequence[Slot]) -> Iterator[str]:
    """Notes on gaps that a change of the clocks may have lengthened or shortened."""
    for step in _steps(slots):
        if SEAM_S < step.gap_s < _DAY_S / 2 and clocks_may_change(step.first, step.second):
            yield (
                f"In some countries daylight saving begins or ends between the starts of {step.earlier.name} and "
                f"{step.later.name}. If it did here, the gap of {step.gap_s / 60:.0f} min between them is an hour "
                "off: give all start times with their UTC offsets."
            )


def _steps(slots: Sequence[Slot], by_name: bool = False) -> list[_Step]:
    dated = sorted(((slot.start, slot) for slot in slots if slot.start), key=lambda each: name_order(each[1].name))
    if not by_name:
        dated.sort(key=lambda each: each[0])
    return [_Step(earlier, later, first, second) for (first, earlier), (second, later) in pairwise(dated)]


def _step_back(slots: Sequence[Slot]) -> _Step | None:
    """Where files that otherwise follow their names go back by up to an hour, on a night when clocks change.

    Short files then interleave, and a gap hides a part of the hour, so the order of their starts does not show it.
    """
    backwards = [step for step in _steps(slots, by_name=True) if step.overlaps]
    if len(backwards) != 1 or not all(slot.start for slot in slots) or not any(step.overlaps for step in _steps(slots)):
        return None
    [step] = backwards
    in_autumn = step.second.month not in (3, 9)  # the changes of these months go forward
    fits = SEAM_S < -step.gap_s <= _HOUR_S + SEAM_S and 0 < step.second.hour < 4
    return step if in_autumn and fits and clocks_may_change(step.second, step.second + timedelta(hours=1)) else None


def _named_days(slots: Sequence[Slot]) -> int:
    """How many different dates the files' names hold."""
    return len({found[0] for slot in slots if (found := _DATE_IN_NAME.search(slot.name))})


def _days(slots: Sequence[Slot]) -> set[date]:
    return {slot.start.date() for slot in slots if slot.start}


def _is_new_year(day: date) -> bool:
    return (day.month, day.day) == (1, 1)


def _against_numbers(slots: Sequence[Slot]) -> bool:
    """Whether numbered files are out of order, unless each begins as another ends, which proves their times."""

    def pattern(slot: Slot) -> str:
        return re.sub(r"[\d.]+", "", slot.name.rpartition(".")[0].casefold())

    numbered = [step for step in _steps(slots, by_name=True) if pattern(step.earlier) == pattern(step.later)]
    return any(step.overlaps for step in numbered) and any(abs(step.gap_s) > SEAM_S for step in _steps(slots))
