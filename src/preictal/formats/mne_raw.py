"""The formats that MNE reads, and its `Raw` objects."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from preictal.errors import PreictalError, raise_if_passing
from preictal.files import file_identity
from preictal.formats.signal_file import Annotation, Signal, SignalFile, Stretch

if TYPE_CHECKING:
    from mne.io import BaseRaw

_BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")
_CHUNK_VALUES = 1 << 21


@dataclass(frozen=True, kw_only=True, eq=False)
class MneFile(SignalFile):
    """A `Raw` object. `path` is the file that it was opened from, if nothing else can have changed it since."""

    raw: "BaseRaw"
    path: Path | None

    @cached_property
    def identity(self) -> str:
        if self.path is not None:
            return "|".join(file_identity(Path(each)) for each in (self.path, *self.raw.filenames) if each)
        # A Raw object may have been cropped, filtered or referenced anew, so only its samples identify it.
        digest = hashlib.sha256(repr(self.signals).encode())
        step = max(1, _CHUNK_VALUES // len(self.signals))
        for start in range(0, self.raw.n_times, step):
            digest.update(self.read(range(len(self.signals)), start, min(start + step, self.raw.n_times)).data)
        return digest.hexdigest()

    def read(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        output = np.empty((len(rows), stop - start), np.float32)
        picks, order = np.unique(rows, return_inverse=True)
        step = max(1, _CHUNK_VALUES // len(picks))
        for low in range(start, stop, step):
            high = min(low + step, stop)
            try:
                volts = self.raw.get_data(picks, low, high, verbose="error")
            except Exception as error:  # each of MNE's readers fails in its own way
                raise_if_passing(error)
                raise PreictalError(f"{self.name} cannot be read ({_brief(error)}). Copy it again.") from error
            output[:, low - start : high - start] = volts[order] * 1e6
        return output

    def annotations(self) -> list[Annotation]:
        return _annotations(self.raw)


def open_with_mne(path: Path, name: str | None = None) -> MneFile:
    """Open a file in the format that its suffix names, and leave the signal on disk."""
    import mne

    name = name or path.name
    try:
        raw = mne.io.read_raw(path, verbose="error")
    except Exception as error:  # each of MNE's readers fails in its own way
        raise PreictalError(f"{name} cannot be read as EEG ({_brief(error)}). Export it as EDF.") from error
    return from_raw(raw, name, path)


def from_raw(raw: "BaseRaw", name: str, path: Path | None = None) -> MneFile:
    """Wrap a `Raw` object. Channels that it marks as bad do not count as EEG."""
    rate = float(raw.info["sfreq"])
    start = raw.info["meas_date"]
    return MneFile(
        name=name,
        start=start and start.replace(tzinfo=None) + timedelta(seconds=raw.first_time),
        signals=tuple(
            Signal(label, rate, kind in _BRAIN_TYPES and label not in raw.info["bads"])
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ),
        stretches=_stretches(raw, rate),
        raw=raw,
        path=path,
    )


def _annotations(raw: "BaseRaw") -> list[Annotation]:
    marks = raw.annotations
    return [
        Annotation(float(onset_s - raw.first_time), float(duration_s), str(text))
        for onset_s, duration_s, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]


def _stretches(raw: "BaseRaw", rate: float) -> tuple[Stretch, ...]:
    """The signal between the pauses that MNE filled with zeros, cut where separate recordings were joined."""
    cuts = [
        (round(mark.onset_s * rate), round((mark.onset_s + mark.duration_s * (mark.text == "BAD_ACQ_SKIP")) * rate))
        for mark in _annotations(raw)
        if mark.text in ("BAD_ACQ_SKIP", "EDGE boundary", "boundary")
    ]
    stretches, first = [], 0
    for stop, resume in [*sorted(cuts), (int(raw.n_times), 0)]:
        if stop > first:
            stretches.append(Stretch(first / rate, first / rate, (stop - first) / rate))
        first = max(first, resume)
    if not stretches:
        raise PreictalError(f"{raw} holds no signal. Leave it out.")
    return tuple(stretches)


def _brief(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:160]
