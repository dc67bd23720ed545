"""From the places where a recorder started anew, to stretches of signal at their true distances."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from preictal.errors import few
from preictal.formats.signal_file import MAX_SPAN_S, Annotation, Stretch


class Part(NamedTuple):
    """Signal that begins behind `stored_s` of earlier signal, at `clock_s` from any one origin; None if not known."""

    stored_s: float
    clock_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class Overlooked:
    """What a file says and MNE's reader passes over.

    Args:
        slack_s: A part that begins within this of the last one's end follows it without a pause. None where every
            part is a break.
        holes_s: From when to when MNE has filled a pause with zeros.
        marks: All of the file's annotations, where MNE loses or garbles some.
        marks_count_pauses: They are timed by the clock, and not by the samples.
        promised_s: The length according to the header.
    """

    parts: Sequence[Part] = ()
    slack_s: float | None = None
    holes_s: Sequence[tuple[float, float]] = ()
    start: datetime | None = None
    marks: Sequence[Annotation] | None = None
    marks_count_pauses: bool = False
    promised_s: float = 0.0
    reference: str | None = None
    notes: list[str] = field(default_factory=list)


def dated_parts(places: Iterable[tuple[float, datetime | None]]) -> list[Part]:
    """Parts from stored seconds and the date and time at each."""
    places = list(places)
    origin = next((moment for _, moment in places if moment), datetime.min)
    return [Part(stored_s, (moment - origin).total_seconds() if moment else None) for stored_s, moment in places]


def sample_at(stored_s: float, rate: float) -> int:
    """The first sample after a break. Many formats put the break half a sample before it."""
    return math.floor(stored_s * rate + 0.52)


def lay_out(
    parts: Iterable[Part],
    samples: int,
    rate: float,
    slack_s: float | None = None,
    holes: Iterable[tuple[int, int]] = (),
) -> tuple[tuple[Stretch, ...], list[str]]:
    """The stretches, and notes on the pauses. `holes` are stored samples that only fill a pause."""
    pauses_s = _pauses(parts, samples, rate, slack_s)
    cuts = [(sample, sample, pause_s or 0.0) for sample, pause_s in pauses_s.items()]
    cuts += [(min(stop, samples), resume, 0.0) for stop, resume in holes]
    stretches, first, paused_s = [], 0, 0.0
    for stop, resume, pause_s in [*sorted(cuts), (samples, 0, 0.0)]:
        if stop > first:
            stretches.append(Stretch(first / rate + paused_s, first / rate, (stop - first) / rate))
        first, paused_s = max(first, resume), paused_s + pause_s
    notes = []
    if paused_s:
        places = few((f"{sample / rate:g}" for sample, pause_s in pauses_s.items() if pause_s), 4)
        notes.append(
            f"it pauses for {paused_s:g} s in all, after {places} s of signal. Seconds in a seizure table must count "
            "the pauses, though the recorder's viewer may not; dates and times are safer."
        )
    return tuple(stretches), notes + unknown_pauses(at / rate for at, pause_s in pauses_s.items() if pause_s is None)


def unknown_pauses(stored_s: Iterable[float], effect: str = "No window crosses it, but it is") -> list[str]:
    """A note on breaks whose length the file does not give."""
    places = few((f"{each:g}" for each in stored_s), 4)
    note = (
        f"it has a pause of unknown length after {places} s of signal. {effect} taken to last no time, so signal "
        "before it may be labelled too near a seizure after it. To settle it, save each part as a file with its start."
    )
    return [note] if places else []


def _pauses(parts: Iterable[Part], samples: int, rate: float, slack_s: float | None) -> dict[int, float | None]:
    """The length of the pause before each sample that follows one."""
    pauses_s: dict[int, float | None] = {}
    lead_s, owed_s = None, 0.0  # how far the clock is ahead of the samples, and how much of that no pause holds yet
    for stored_s, clock_s in sorted(parts, key=lambda part: (part.stored_s, part.clock_s is None)):
        sample = sample_at(stored_s, rate)
        step_s = None
        if clock_s is not None and abs(clock_s) < MAX_SPAN_S:
            step_s = None if lead_s is None else clock_s - stored_s - lead_s
            lead_s = clock_s - stored_s
        if not 0 < sample < samples:
            continue
        # Clocks of whole seconds can seem to step back. A larger step back is a clock that was set, and tells nothing.
        if step_s is None or step_s < -max(1.0, slack_s or 0.0):
            pauses_s.setdefault(sample, None)
            continue
        owed_s += step_s
        if slack_s is None or abs(step_s) > slack_s:
            pause_s = max(0.0, round(owed_s, 6))
            pauses_s[sample] = (pauses_s.get(sample) or 0.0) + pause_s
            owed_s -= pause_s
    return pauses_s


def truncated(kept_s: float, promised_s: float) -> str:
    """The note on a file that ends early."""
    return (
        f"it is truncated: {kept_s:.10g} s of the {promised_s:.10g} s in its header are whole, and are read. "
        "Seizures that were marked in the rest are not known. Copy it again if the original is longer."
    )
