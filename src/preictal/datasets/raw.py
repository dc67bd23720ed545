"""A subject from MNE's `Raw` objects, for use from Python."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from preictal.datasets.assemble import assemble, check_settings
from preictal.datasets.assemble.file_clock import FileClock, Slot, true_clock, why_lost
from preictal.datasets.assemble.seizure_marks import SeizureMarks
from preictal.datasets.subject import Seizure, Subject
from preictal.errors import PreictalError, require
from preictal.formats.mne_raw import from_raw
from preictal.formats.signal_file import Annotation, SignalFile

if TYPE_CHECKING:
    from mne.io import BaseRaw

Moment = float | datetime


def subject_from_raw(
    name: str,
    raws: "BaseRaw | Sequence[BaseRaw]",
    seizures: Iterable[Seizure | tuple[Moment, Moment]] | None = None,
    *,
    starts: Sequence[Moment] | None = None,
    channels: Sequence[str] | None = None,
    sample_rate: float | None = None,
    mains_hz: float | None = None,
) -> Subject:
    """Make a subject of one or more recordings. They are copied, so later changes to them have no effect.

    Args:
        seizures: Onset and end of each, as dates and times or in seconds from the earliest sample. None takes them
            from the annotations. Within a recording that has pauses, seconds may be those of `raw.times`.
        starts: When each recording begins, as dates and times or in seconds. None takes each one's `meas_date`.
        channels: None for the EEG channels that all recordings have and none marks as bad.
        sample_rate: None for the lowest among the recordings.
        mains_hz: None takes `info["line_freq"]`.
    """
    from mne.io import BaseRaw

    check_settings(channels, sample_rate, mains_hz)
    require(
        isinstance(name, str) and name.strip(". ") and not {"/", "\\"} & set(name),
        "The first argument is the subject's name, which also names its folder of results. Give one such as 'p01'.",
    )
    raws = [raws] if isinstance(raws, BaseRaw) else list(raws)
    require(raws and all(isinstance(raw, BaseRaw) for raw in raws), f"{name}: raws must be one or more mne.io.Raw.")
    files = [from_raw(raw.copy(), label) for raw, label in zip(raws, _names(raws), strict=True)]
    slots = [Slot(file.name, file.start, file.span_s) for file in files]
    clock = _clock(name, slots, starts)
    notes: list[str] = []
    if seizures is None:
        found, notes = SeizureMarks().find({file.name: file.annotations() for file in files}, clock.starts_s)
    else:
        given = list(seizures)
        found = [
            each if isinstance(each, Seizure) else _seizure(name, each, clock, f"seizures[{index}]")
            for index, each in enumerate(given)
        ]
        if not any(isinstance(each[0], datetime) for each in given if not isinstance(each, Seizure)):
            for file in files:
                found = _with_pauses(found, file, clock.starts_s[file.name], notes)
    mains_hz = mains_hz or raws[0].info["line_freq"]
    return assemble(
        name, files, clock, found, channels=channels, sample_rate=sample_rate, mains_hz=mains_hz, notes=notes
    )


def _with_pauses(seizures: list[Seizure], file: SignalFile, start_s: float, notes: list[str]) -> list[Seizure]:
    """Seconds are those of `raw.times`, which skip the pauses, unless one lies beyond the last of those."""
    stored_s = file.stretches[-1].stored_s + file.stretches[-1].duration_s
    inside = [each for each in seizures if 0 <= each.onset_s - start_s <= file.span_s]
    if any(each.onset_s - start_s > stored_s for each in inside):
        return seizures
    moved = {}
    for each in inside:
        mark = Annotation(each.onset_s - start_s, each.end_s - each.onset_s, "")
        if (later := file.with_pauses(mark)) != mark:
            onset_s = start_s + later.onset_s
            moved[each] = replace(each, onset_s=onset_s, end_s=onset_s + later.duration_s)
    if moved:
        notes.append(
            f"The seconds of {len(moved)} seizures in {file.name} are taken as raw.times counts them, without the "
            "pauses. If they count the pauses, give dates and times instead."
        )
    return [moved.get(each, each) for each in seizures]


def _names(raws: Sequence["BaseRaw"]) -> list[str]:
    names = [Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "" for raw in raws]
    return [each if each and names.count(each) == 1 else f"raw{index}" for index, each in enumerate(names)]


def _clock(name: str, slots: list[Slot], starts: Sequence[Moment] | None) -> FileClock:
    if starts is None:
        reason = why_lost(slots)
        require(not reason, f"{name}: {reason}. Pass starts=[...], with a time in seconds or a date for each.")
        return true_clock(slots)
    require(len(starts) == len(slots), f"{name}: {len(starts)} starts for {len(slots)} recordings. Give one for each.")
    dated = {isinstance(start, datetime) for start in starts}
    require(len(dated) == 1, f"{name}: starts mixes seconds with dates. Use one of them.")
    zero = datetime(2001, 6, 1)  # any day will do, since only differences are kept
    moments = [_naive(each) if isinstance(each, datetime) else zero + timedelta(seconds=float(each)) for each in starts]
    clock = true_clock([slot._replace(start=moment) for slot, moment in zip(slots, moments, strict=True)], typed=True)
    return clock if dated == {True} else replace(clock, origin=None)


def _seizure(name: str, times: tuple[Moment, Moment], clock: FileClock, source: str) -> Seizure:
    onset, end = times
    return Seizure(_seconds(name, onset, clock), _seconds(name, end, clock), source)


def _seconds(name: str, moment: Moment, clock: FileClock) -> float:
    if not isinstance(moment, datetime):
        require(math.isfinite(moment), f"{name}: a seizure has the time {moment}. Give its onset and end.")
        return float(moment)
    if clock.origin is None:
        raise PreictalError(f"{name}: seizures are given as dates, but the recordings have none. Use seconds.")
    return (_naive(moment) - clock.origin).total_seconds()


def _naive(moment: datetime) -> datetime:
    """MNE calls every recording's clock UTC."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
