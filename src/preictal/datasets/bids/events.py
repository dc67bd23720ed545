"""A run's _events.tsv: its seizures, its start, and the stretches in which the signal is no EEG."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from preictal.datasets.assemble.seizure_marks import Mark, SeizureMarks
from preictal.datasets.bids.tree import moment
from preictal.datasets.subject import Recording, Source, Subject
from preictal.errors import PreictalError, few, require
from preictal.tables.reader import read_table

_KINDS = ("eventType", "trial_type", "value")
#: SeizeIT2's impedance checks, and what MNE writes where it has filled a pause with zeros.
_NO_SIGNAL = re.compile(r"(?i)impd|impedance([ _-]?check)?|BAD_ACQ_SKIP")
_SZCORE_TYPE = re.compile(r"sz([_-]\w+)*")
_LONG_CHECK_S = 3600.0


@dataclass(frozen=True)
class Events:
    """One table.

    Args:
        start: The run's start, which SzCORE repeats in every row.
        span_s: How long the run lasts at least.
        szcore: It is of a tree that gives every run a table.
    """

    marks: list[Mark]
    start: datetime | None
    span_s: float
    szcore: bool
    notes: list[str]


def read_events(path: Path, words: SeizureMarks) -> Events:
    table = read_table(path, ("onset", "duration"), optional=[*_KINDS, "dateTime", "recordingDuration"])
    columns = [table.text(column) for column in _KINDS if column in table]
    require(
        columns or not len(table),
        f"{path} does not say what its events are. Add a column named trial_type or eventType.",
    )
    onsets_s, durations_s = (table.numbers(column, allow_empty=True).tolist() for column in ("onset", "duration"))
    marks, is_seizure = [], cache(words.is_seizure)
    for row, (onset_s, duration_s, *cells) in enumerate(zip(onsets_s, durations_s, *columns, strict=True)):
        text = next(filter(is_seizure, cells), cells[0])
        if is_seizure(text) and (math.isnan(onset_s) or duration_s < 0):
            column = "onset" if math.isnan(onset_s) else "duration"
            raise table.error(row, column, "is no time for a seizure", "Write a number of seconds.")
        if not math.isnan(onset_s):
            coded = "eventType" in table and duration_s > 0 and bool(_SZCORE_TYPE.fullmatch(text))
            where = f"{path.name}, line {table.lines[row]}"
            marks.append(Mark(onset_s, 0.0 if math.isnan(duration_s) else duration_s, text, where, coded))
    spans_s = [mark.onset_s + mark.duration_s for mark in marks]
    with suppress(PreictalError):  # it only serves for a run that is not at hand
        spans_s += table.numbers("recordingDuration").tolist() if "recordingDuration" in table else []
    dated = "dateTime" in table and len(set(table.text("dateTime"))) == 1
    szcore = "eventType" in table and not {"bckg", "impd"}.isdisjoint(table.text("eventType"))
    return Events(marks, moment(table, 0, "dateTime") if dated else None, max([0.0, *spans_s]), szcore, table.notes)


def without_checks(subject: Subject, events: Mapping[str, Events]) -> Subject:
    """The subject with missing samples during impedance checks, and notes on them."""
    checks = {
        name: [mark for mark in events[name].marks if _NO_SIGNAL.fullmatch(mark.text)]
        for name in dict.fromkeys(each.name for each in subject.recordings)
        if name in events
    }
    rows = [mark for marks in checks.values() for mark in marks]
    notes = []
    if lengths_s := [mark.duration_s for mark in rows if mark.duration_s > 0]:
        notes.append(
            f"{len(lengths_s)} impedance checks or pauses, {sum(lengths_s) / 60:.1f} min in all, count as missing "
            "samples: they are recorded time, but no window that touches one is used."
        )
    if odd := [mark.where for mark in rows if mark.duration_s <= 0]:
        notes.append(
            f"Impedance checks without a positive duration hide no signal: {few(odd, 4)}. Correct it if known."
        )
    if long := [f"{mark.duration_s / 3600:.1f} h ({mark.where})" for mark in rows if mark.duration_s > _LONG_CHECK_S]:
        notes.append(f"Unusually long for an impedance check or pause, and missing all the same: {few(long, 4)}.")
    recordings = tuple(_blanked(each, checks.get(each.name, ())) for each in subject.recordings)
    return replace(subject, recordings=recordings, notes=(*subject.notes, *notes))


def _blanked(recording: Recording, checks: Sequence[Mark]) -> Recording:
    def sample(time_s: float) -> float:
        return min(max(0, (time_s - recording.file_offset_s) * recording.sample_rate), recording.samples)

    spans = [
        (math.floor(sample(mark.onset_s)), math.ceil(sample(mark.onset_s + mark.duration_s)))
        for mark in checks
        if mark.duration_s > 0
    ]
    holes = tuple(sorted((start, stop) for start, stop in spans if start < stop))
    return replace(recording, source=_Blanked(recording.source, holes)) if holes else recording


@dataclass(frozen=True)
class _Blanked:
    source: Source
    holes: tuple[tuple[int, int], ...]

    @property
    def identity(self) -> str:
        return f"{self.source.identity}|missing{self.holes}"

    def read(self, start: int, stop: int) -> np.ndarray:
        signal = self.source.read(start, stop)
        for first, last in self.holes:
            signal[:, max(0, first - start) : max(0, last - start)] = np.nan
        return signal
