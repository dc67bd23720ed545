"""The formats that MNE reads, and its `Raw` objects."""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from preictal.errors import PreictalError, raise_if_passing, require
from preictal.files import file_identity
from preictal.formats.code_pages import decode_all
from preictal.formats.mne_overlooked import overlooked
from preictal.formats.pauses import Part, lay_out, sample_at, truncated
from preictal.formats.signal_file import Annotation, Signal, SignalFile
from preictal.rules.channels import is_scalp

if TYPE_CHECKING:
    from mne.io import BaseRaw

_BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")
_CHUNK_VALUES = 1 << 21
#: Annotations over samples that only fill a pause, and at the joint of two recordings.
_FILLED = ("BAD_ACQ_SKIP", "BAD_disconnection")
_JOINED = ("EDGE boundary", "boundary", "New Segment/")
_OPTIONS: dict[str, dict[str, Any]] = {
    # MNE fails on markers in a code page, and drops entries of a Nihon Kohden log that it cannot decode.
    ".vhdr": {"overrides": {"marker_fname": False}},
    ".ahdr": {"overrides": {"marker_fname": False}},
    ".eeg": {"encoding": "latin-1"},
    ".data": {"ch_type": "eeg"},
}
_PACKAGES = {".mff": "mffpy", ".mefd": "pymef", ".cdt": "curryreader", ".nedf": "defusedxml", ".cnt": "antio"}


@dataclass(frozen=True, kw_only=True, eq=False)
class MneFile(SignalFile):
    """A `Raw` object. `path` is the file that it was opened from, if nothing else can have changed it since."""

    raw: "BaseRaw"
    path: Path | None
    marks: tuple[Annotation, ...] = ()

    @cached_property
    def identity(self) -> str:
        if self.path is not None:
            files = [file_identity(Path(each)) for each in (self.path, *self.raw.filenames) if each]
            return "|".join(files + ["uV"] * (self._microvolts == 1))
        # A Raw object may have been cropped, filtered or referenced anew, so only its samples identify it.
        digest = hashlib.sha256(repr(self.signals).encode())
        step = max(1, _CHUNK_VALUES // len(self.signals))
        for start in range(0, self.raw.n_times, step):
            digest.update(self.read(range(len(self.signals)), start, min(start + step, self.raw.n_times)).data)
        return digest.hexdigest()

    @property
    def _microvolts(self) -> float:
        """What one of MNE's volts is. Its reader for Nexstim gives microvolts, at 0.076 a step."""
        return 1.0 if type(self.raw).__name__ == "RawEximia" and self.raw.info["chs"][-1]["cal"] > 1e-3 else 1e6

    def read(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        output = np.empty((len(rows), stop - start), np.float32)
        picks, order = np.unique(rows, return_inverse=True)
        # Not every reader can read across a pause.
        seams = (round(stretch.stored_s * self.signals[0].sample_rate) for stretch in self.stretches)
        edges = {
            *range(start, stop, max(1, _CHUNK_VALUES // len(picks))),
            stop,
            *(at for at in seams if start < at < stop),
        }
        for low, high in pairwise(sorted(edges)):
            try:
                volts = self.raw.get_data(picks, low, high, verbose="error")
            except Exception as error:  # each of MNE's readers fails in its own way
                raise_if_passing(error)
                raise PreictalError(f"{self.name} cannot be read ({_brief(error)}). Copy it again.") from error
            output[:, low - start : high - start] = volts[order] * self._microvolts
        return output

    def annotations(self) -> list[Annotation]:
        return list(self.marks)


def open_with_mne(path: Path, name: str | None = None) -> MneFile:
    """Open a file in the format that its suffix names, and leave the signal on disk."""
    import mne

    name = name or path.name
    try:
        with mne.use_log_level("error"):  # not every reader heeds its own setting
            return from_raw(mne.io.read_raw(path, **_OPTIONS.get(path.suffix.lower(), {})), name, path)
    except PreictalError:
        raise
    except Exception as error:  # each of MNE's readers fails in its own way
        raise PreictalError(f"{name} cannot be read as EEG ({_brief(error)}). {_mend(path)}.") from error


def _mend(path: Path) -> str:
    package = _PACKAGES.get(".cdt" if path.with_suffix(".dap").exists() else path.suffix.lower())
    if package == "antio":  # Neuroscan's files have that suffix too, and need no package
        with path.open("rb") as file:
            package = package if file.read(4) in (b"RIFF", b"RF64") else None
    return f"It needs a package: pip install {package}" if package and not find_spec(package) else "Export it as EDF"


def from_raw(raw: "BaseRaw", name: str, path: Path | None = None) -> MneFile:
    """Wrap a `Raw` object, with the pauses of the file behind it. Channels that it marks as bad do not count as EEG."""
    rate, first_s, found = float(raw.info["sfreq"]), float(raw.first_time), overlooked(raw, path)
    marks, labels, notes = _annotations(raw), list(raw.ch_names), list(found.notes)
    if path and path.suffix.lower() in _OPTIONS:  # these readers give a byte of any code page as one of Latin-1
        labels = _recoded(labels, "channel labels", notes)
        texts = _recoded([mark.text for mark in marks], "marks", notes, always=True)
        marks = [mark._replace(text=text) for mark, text in zip(marks, texts, strict=True)]
    if path and found.marks is not None:
        marks = [] if found.marks_count_pauses else list(found.marks)

    samples = _whole_samples(raw) if path else int(raw.n_times)
    promised_s = max(found.promised_s, raw.n_times / rate) if path else 0.0
    lost_s = promised_s - samples / rate if promised_s > (samples + 1) / rate else 0.0
    parts = [Part(part.stored_s - first_s, part.clock_s) for part in found.parts]
    parts += _joins(marks, parts, rate)
    holes_s = [(stop_s - first_s, resume_s - first_s) for stop_s, resume_s in found.holes_s] + [
        (mark.onset_s, mark.onset_s + mark.duration_s) for mark in marks if mark.text.rpartition("/")[2] in _FILLED
    ]
    holes = [(sample_at(stop_s, rate), sample_at(resume_s, rate)) for stop_s, resume_s in holes_s]
    stretches, remarks = lay_out(parts, samples, rate, found.slack_s, holes)
    require(stretches, f"{name} holds no signal. Leave it out.")

    # What was cropped from the beginning may have held pauses too.
    cropped, _ = lay_out(found.parts, raw.first_samp + 1, rate, found.slack_s)
    skipped_s = first_s + (cropped[-1].offset_s - cropped[-1].stored_s if cropped else 0.0)
    start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
    start = (found.start or start) if path else start
    file = MneFile(
        name=name,
        start=start and start + timedelta(seconds=skipped_s),
        signals=_signals(raw, labels),
        stretches=stretches,
        notes=notes + remarks + [truncated(samples / rate, promised_s)] * bool(lost_s),
        lost_s=lost_s,
        reference="a reference set in MNE" if raw.info["custom_ref_applied"] else found.reference,
        closed_up=True,
        raw=raw,
        path=path,
    )
    timed: list[Annotation] = []
    if found.marks_count_pauses and found.marks:
        # MNE has taken these for times among the samples, and dropped the late ones. Any others are the user's.
        own = {(round(mark.onset_s - first_s, 3), mark.text) for mark in found.marks}
        kept = {(round(mark.onset_s, 3), mark.text) for mark in marks}
        marks = [mark for mark in marks if (round(mark.onset_s, 3), mark.text) not in own]
        timed = [
            mark._replace(onset_s=mark.onset_s - skipped_s)
            for mark in found.marks
            if path or mark.onset_s - first_s >= samples / rate or (round(mark.onset_s - first_s, 3), mark.text) in kept
        ]
    return replace(file, marks=(*timed, *map(file.with_pauses, marks)))


def _signals(raw: "BaseRaw", labels: Sequence[str]) -> tuple[Signal, ...]:
    rate, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    if type(raw).__name__ == "RawNihon":  # that reader takes every name with a Z in it for an auxiliary input
        kinds = ["eeg" if "Z" in label and is_scalp(label) else kind for label, kind in zip(labels, kinds, strict=True)]
    return tuple(
        Signal(label, rate, kind in _BRAIN_TYPES and known_as not in raw.info["bads"])
        for label, known_as, kind in zip(labels, raw.ch_names, kinds, strict=True)
    )


def _annotations(raw: "BaseRaw") -> list[Annotation]:
    marks = raw.annotations
    return [
        Annotation(float(onset_s - raw.first_time), float(np.nan_to_num(duration_s)), str(text))
        for onset_s, duration_s, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]


def _recoded(texts: list[str], what: str, notes: list[str], always: bool = False) -> list[str]:
    """Texts that were read as Latin-1, `always` or as a last resort. Western words have few accents in a row."""
    joined = "".join(texts)
    if max(joined, default="") > "\xff" or not (always or re.search("[\x80-\xff]{2}", joined)):
        return texts
    texts, remarks = decode_all([text.encode("latin-1").replace(b"\0", b"") for text in texts], what)
    notes += remarks
    return texts


def _joins(marks: Sequence[Annotation], known: Sequence[Part], rate: float) -> list[Part]:
    """Where annotations tell that recordings were joined, and the file has told no more."""
    places = {sample_at(part.stored_s, rate) for part in known}
    return [
        Part(mark.onset_s) for mark in marks if mark.text in _JOINED and sample_at(mark.onset_s, rate) not in places
    ]


def _whole_samples(raw: "BaseRaw") -> int:
    """How many samples can be read. Most readers believe the header, and fail only when they reach the file's end."""

    def is_lost(sample: int) -> bool:
        try:
            raw.get_data([0], sample, sample + 1, verbose="error")
        except Exception as error:  # each of MNE's readers fails in its own way
            raise_if_passing(error)
            return True
        return False

    samples = int(raw.n_times)
    # To reach the last sample of these is to read them all.
    if str(raw.filenames[-1]).lower().endswith((".gz", ".set")) or not samples or not is_lost(samples - 1):
        return samples
    return bisect_left(range(samples), True, key=is_lost)


def _brief(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:160]
