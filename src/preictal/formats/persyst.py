"""Persyst: a .lay file of text, and interleaved integers in a .dat file.

MNE's reader passes over the sample times, and fails on a layout in any code page but the system's.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from preictal.errors import PreictalError, require
from preictal.files import file_identity
from preictal.formats.code_pages import decode_all
from preictal.formats.pauses import Overlooked, Part, lay_out
from preictal.formats.signal_file import MAX_SPAN_S, Annotation, Signal, SignalFile
from preictal.tables.files import to_utf8

_TYPES = {"0": "<i2", "7": "<i4"}
_DATES = ("%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d", "%m/%d/%y", "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y")
_DAY_S = 86_400.0
_SLACK_S = 1.0  # the times are the computer's, and some writers round them to seconds


@dataclass(frozen=True, kw_only=True)
class PersystFile(SignalFile):
    """A layout and its signal file, as `open_persyst` finds them."""

    paths: tuple[Path, Path]
    dtype: str
    header_bytes: int
    microvolts: float
    marks: tuple[Annotation, ...] = ()

    @property
    def identity(self) -> str:
        return "|".join(map(file_identity, self.paths))

    def read(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        width = len(self.signals)
        offset = self.header_bytes + start * width * np.dtype(self.dtype).itemsize
        stored = np.fromfile(self.paths[1], self.dtype, (stop - start) * width, offset=offset)
        require(len(stored) == (stop - start) * width, f"{self.paths[1]} ends early. Copy it again.")
        return (stored.reshape(-1, width).T[list(rows)] * self.microvolts).astype(np.float32)

    def annotations(self) -> list[Annotation]:
        return list(self.marks)


def open_persyst(path: Path, name: str | None = None) -> PersystFile:
    """Read a layout, and no signal."""
    name = name or path.name
    try:
        return _open(path.absolute(), name)
    except (KeyError, ValueError, OverflowError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise PreictalError(f"{name} cannot be read as a Persyst layout ({fault}). Export it as EDF.") from error


def overlooked(path: Path) -> Overlooked:
    """The sample times in a layout."""
    return _overlooked(_sections(path)[0])


def _open(path: Path, name: str) -> PersystFile:
    sections, notes = _sections(path)
    info = _settings(sections, "fileinfo")
    rate, width, header_bytes = (
        _number(info["samplingrate"]),
        int(info["waveformcount"]),
        int(info.get("headerlength") or 0),
    )
    channels = [line.rpartition("=") for line in sections.get("channelmap", ())]
    if not (rate > 0 and header_bytes >= 0 and 0 < width == len(channels) and info["datatype"] in _TYPES):
        raise ValueError(f"{len(channels)} names for {width} channels of type {info['datatype']} at {rate:g} Hz")
    if {place.strip() for *_, place in channels} == {str(place + 1) for place in range(width)}:
        channels.sort(key=lambda channel: int(channel[2]))
    named = path.with_name(re.split(r"[\\/]", info["file"])[-1])
    signal = next(
        (each for each in (named, path.with_suffix(".dat"), path.with_suffix(".DAT")) if each.is_file()), None
    )
    if signal is None:
        raise PreictalError(
            f"{name} names the signal file {named.name}, which is not there. Put it in the same folder."
        )
    dtype = _TYPES[info["datatype"]]
    samples = (signal.stat().st_size - header_bytes) // (width * np.dtype(dtype).itemsize)
    require(0 < samples / rate < MAX_SPAN_S, f"{signal.name} holds no signal. Copy it again, or remove {name}.")
    found = _overlooked(sections)
    stretches, remarks = lay_out(found.parts, samples, rate, found.slack_s)
    file = PersystFile(
        name=name,
        start=_start(_settings(sections, "patient")),
        signals=tuple(Signal(label.upper().split("-REF")[0], rate) for label, *_ in channels),
        stretches=stretches,
        notes=notes + found.notes + remarks,
        closed_up=True,
        paths=(path, signal),
        dtype=dtype,
        header_bytes=header_bytes,
        microvolts=_number(info["calibration"]),
    )
    if file.start and found.parts and found.parts[0].stored_s == 0 and (first_s := found.parts[0].clock_s):
        apart_s = (first_s - (file.start - datetime.combine(file.start, time())).total_seconds()) % _DAY_S
        if 2 < apart_s < _DAY_S - 2:
            file.notes.append(
                f"its TestTime is taken for its start, though its first sample time is {timedelta(seconds=first_s)}. "
                "If that is the true one, give it as the file's start time."
            )
    marks = []
    for line in sections.get("comments", ()):
        try:
            onset, duration, _, _, text = line.split(",", 4)
            marks.append(file.with_pauses(Annotation(_number(onset), max(0.0, _number(duration)), text)))
        except ValueError:
            file.notes.append(f"the comment {line[:40]!r} has no readable time, and is dropped.")
    return replace(file, marks=tuple(sorted(marks)))


def _overlooked(sections: dict[str, list[str]]) -> Overlooked:
    rate = _number(_settings(sections, "fileinfo")["samplingrate"])
    times, notes = [], []
    for sample_text, clock_text in _settings(sections, "sampletimes").items():
        try:
            times.append((_number(sample_text), _number(clock_text)))
        except ValueError:
            notes.append(f"its sample time {sample_text[:20]}={clock_text[:20]} cannot be read, and may hide a pause.")
    parts: list[Part] = []
    days, due_s = 0, -math.inf
    for sample, clock_s in sorted(times):
        # Seconds since midnight. Most writers count on through the next days, and some start again.
        behind_s = due_s + sample / rate - clock_s - days * _DAY_S
        if behind_s > 3600 + _SLACK_S and clock_s < _DAY_S:  # up to an hour is the end of summer time
            days += math.ceil((behind_s - _SLACK_S) / _DAY_S)
        parts.append(Part(sample / rate, clock_s + days * _DAY_S))
        due_s = clock_s + days * _DAY_S - sample / rate
    return Overlooked(parts=parts, slack_s=_SLACK_S, notes=notes)


def _sections(path: Path) -> tuple[dict[str, list[str]], list[str]]:
    """The lines under each heading that matters, and notes. The patient's name is in no note."""
    kept: list[tuple[str, bytes]] = []
    section = ""
    for line in map(bytes.strip, to_utf8(path.read_bytes()).splitlines()):
        if heading := re.fullmatch(rb"\[(.+)\]", line):
            section = heading[1].decode("latin-1").lower()
        elif line and (
            section in ("sampletimes", "channelmap", "comments")
            or (section in ("fileinfo", "patient") and line.isascii())
            or (section == "fileinfo" and line.lower().startswith(b"file="))
        ):
            kept.append((section, line))
    lines, notes = decode_all([line for _, line in kept], "comments or labels")
    sections: dict[str, list[str]] = {}
    for (section, _), text in zip(kept, lines, strict=True):
        sections.setdefault(section, []).append(text)
    return sections, notes


def _settings(sections: dict[str, list[str]], section: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in sections.get(section, ()))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _number(text: str) -> float:
    number = float(text.replace(",", "."))
    if not abs(number) < 1e15:
        raise ValueError(f"{text} is no number")
    return number


def _start(patient: dict[str, str]) -> datetime | None:
    for date in _DATES:
        for clock in ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S"):
            with suppress(ValueError):
                return datetime.strptime(f"{patient.get('testdate')} {patient.get('testtime')}", f"{date} {clock}")
    return None
