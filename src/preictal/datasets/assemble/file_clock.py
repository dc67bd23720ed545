"""Files' start times to one clock, and what to do where anonymisation has erased them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo
from itertools import pairwise
from typing import Literal, NamedTuple

from preictal.datasets.assemble.folders import natural_key
from preictal.datasets.subject import STRETCH_GAP_S

#: What to do with files whose start times are lost.
WithoutClock = Literal["refuse", "consecutive", "separate"]

_ANONYMOUS_DAYS = {date(year, 1, 1) for year in (1900, 1970, 1985, 2000)}
#: Headers give whole seconds, so consecutive files can seem to overlap by this much.
_ROUNDING_S = 1.0


class Slot(NamedTuple):
    """The time that a file takes up."""

    name: str
    start: datetime | None
    span_s: float
    session: str = ""


@dataclass(frozen=True)
class FileClock:
    """Where each file begins, in seconds from the subject's first sample.

    Args:
        origin: The date and time of that sample, where they are known.
        zero_s: Where the files count seconds on a clock of their own: the time at which that reads 0.
        zone: That of `origin`, where the files state one.
    """

    starts_s: dict[str, float]
    origin: datetime | None = None
    laid_out: bool = False
    notes: tuple[str, ...] = ()
    zero_s: float | None = None
    zone: tzinfo | None = None

    @property
    def time_of_day_s(self) -> float | None:
        if self.origin is None or (self.origin.date() in _ANONYMOUS_DAYS and self.origin.time() == time()):
            return None
        return (self.origin - datetime.combine(self.origin.date(), time())).total_seconds()


def name_order(name: str) -> list[int | str]:
    """A sort key that puts run-2 before run-10."""
    return natural_key(name.rpartition(".")[0] or name)


def why_lost(slots: Sequence[Slot]) -> str | None:
    """Why these start times cannot be the true ones, as a clause; None where they can."""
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
    if _dates_erased(slots):
        for earlier, later in pairwise(sorted(slots, key=lambda slot: name_order(slot.name))):
            if earlier.start and later.start and _seconds(earlier.start, later.start) < earlier.span_s - _ROUNDING_S:
                return f"all files carry the anonymous date {later.start.date()}, and their times of day do not line up"
    return None


def true_clock(slots: Sequence[Slot], absent: Sequence[Slot] = ()) -> FileClock:
    """The clock of the start times. `absent` files give no signal; they are placed where their start is known."""
    dated = sorted((slot.start, slot) for slot in slots if slot.start)
    if not dated:
        return FileClock({slot.name: 0.0 for slot in slots})
    origin, free_s = dated[0][0], 0.0
    starts_s = {slot.name: _seconds(origin, slot.start) for slot in absent if slot.start}
    for start, slot in dated:
        start_s = _seconds(origin, start)
        starts_s[slot.name] = free_s if 0 < free_s - start_s <= _ROUNDING_S else start_s
        free_s = starts_s[slot.name] + slot.span_s
    doubt = (
        f"All files carry the date {origin.date()}, as anonymised files do. They are taken to be from one day; "
        "if they are not, give their start times."
    )
    return FileClock(starts_s, origin, notes=(doubt,) if len(slots) > 1 and _dates_erased(slots) else ())


def laid_out_clock(slots: Sequence[Slot], how: WithoutClock, reason: str) -> FileClock:
    """A made-up clock in the order of the files' names, with a note on what that does to the labels."""
    ordered = sorted(slots, key=lambda slot: (name_order(slot.session), name_order(slot.name)))
    starts_s = {ordered[0].name: 0.0}
    for earlier, later in pairwise(ordered):
        apart = how == "separate" or earlier.session != later.session
        starts_s[later.name] = starts_s[earlier.name] + earlier.span_s + apart * STRETCH_GAP_S
    if how == "separate":
        effect = (
            "Files are laid out days apart. So preictal time ends at a file's edge, and a file without a seizure "
            "counts as interictal even if it was recorded just before or after one."
        )
    else:
        sessions = ", and sessions days apart" if len({slot.session for slot in slots}) > 1 else ""
        effect = (
            f"Files are laid end to end in the order of their names{sessions}. So time before a hidden gap can be "
            "labelled preictal, and if that order is wrong, time near a seizure can be labelled interictal."
        )
    return FileClock(starts_s, laid_out=True, notes=(f"The true clock is lost: {reason}. {effect}",))


def _dates_erased(slots: Sequence[Slot]) -> bool:
    days = {slot.start.date() for slot in slots if slot.start}
    return len(days) == 1 and days <= _ANONYMOUS_DAYS


def _seconds(origin: datetime, moment: datetime) -> float:
    return (moment - origin).total_seconds()
