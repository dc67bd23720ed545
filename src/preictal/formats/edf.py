"""EDF, EDF+ and BDF files.

edfio parses the header. The data records are mapped into memory here, because edfio loads a BDF file whole, hides the
time stamps of a discontinuous one, and takes several times as long over a block of many channels.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from preictal.errors import PreictalError, require
from preictal.files import file_identity
from preictal.formats.signal_file import Annotation, Signal, SignalFile, Stretch

_HEADER_SIZE, _KIND, _RECORD_COUNT = slice(184, 192), slice(192, 197), slice(236, 244)
_RECORD_DURATION, _SIGNAL_COUNT = slice(244, 252), slice(252, 256)
_BLANK_GENERAL_FIELDS = b"0".ljust(_HEADER_SIZE.start)
_BLANK_SIGNAL_FIELDS = b"1".rjust(217).ljust(256)  # one sample a record
_MAX_RATE_HZ = 1e6
_MAX_SPAN_S = 10 * 365 * 86_400.0
_STAMP_TOLERANCE_S = 0.002  # some writers round their time stamps to milliseconds
_ANNOTATION_LABEL = re.compile(rb"[EB]DF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00]*)")
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_SPELLINGS = {"\u00b5": "u", "\u03bc": "u", "\x83\u00ea": "u", "micro": "u", "milli": "m", "olts": "", "olt": ""}


class _Column(NamedTuple):
    """Where a signal's samples lie in a data record, and the line from stored number to microvolts."""

    first_byte: int
    samples: int
    gain: float
    offset: float


class _Layout(NamedTuple):
    """What a data record holds."""

    signals: tuple[Signal, ...]
    columns: tuple[_Column, ...]
    annotations: tuple[_Column, ...]
    sample_bytes: int
    record_bytes: int


@dataclass(frozen=True, kw_only=True)
class EdfFile(SignalFile):
    """An EDF, EDF+ or BDF file, as `open_edf` finds it."""

    path: Path
    header_bytes: int
    records: int
    layout: _Layout

    @property
    def identity(self) -> str:
        return file_identity(self.path)

    def read(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        columns, size = [self.layout.columns[row] for row in rows], self.layout.record_bytes
        each = columns[0].samples
        first = start // each
        count = -(-stop // each) - first
        output = np.empty((len(rows), count, each), np.float32)
        if count:
            offset = self.header_bytes + first * size
            require(self.path.stat().st_size >= offset + count * size, f"{self.path} ends early. Copy it again.")
            records = np.asarray(np.memmap(self.path, np.uint8, "r", offset, (count, size)))
            for row, column in zip(output, columns, strict=True):
                stored = records[:, column.first_byte : column.first_byte + each * self.layout.sample_bytes]
                digital = stored.view("<i2") if self.layout.sample_bytes == 2 else _int24(stored)
                np.multiply(digital, column.gain, out=row, dtype=np.float32)
                row += column.offset
        return output.reshape(len(rows), -1)[:, start - first * each : stop - first * each]

    def annotations(self) -> list[Annotation]:
        first_s = next(self._stamps([0]), None) or 0.0
        return [
            Annotation(float(onset) - first_s, float(duration or 0), _text(text).strip())
            for column in self.layout.annotations
            for record in self._annotation_records(column, range(self.records))
            for onset, duration, texts in _ANNOTATION_LIST.findall(record)
            for text in texts.split(b"\x14")
            if text.strip()
        ]

    def _stamps(self, records: Iterable[int]) -> Iterator[float | None]:
        """When these records begin, in seconds after the header's start time."""
        for column in self.layout.annotations[:1]:
            for record in self._annotation_records(column, records):
                found = _ANNOTATION_LIST.match(record)
                yield float(found[1]) if found and abs(float(found[1])) < _MAX_SPAN_S else None

    def _annotation_records(self, column: _Column, records: Iterable[int]) -> Iterator[bytes]:
        with self.path.open("rb", buffering=0) as file:
            for record in records:
                file.seek(self.header_bytes + record * self.layout.record_bytes + column.first_byte)
                yield file.read(column.samples * self.layout.sample_bytes)


def open_edf(path: Path, name: str | None = None) -> EdfFile:
    """Read a file's header, and no signal. A file that is cut short comes back with its `damage` set."""
    name = name or path.name
    try:
        return _open(path, name)
    except (ValueError, IndexError, OverflowError) as error:
        raise PreictalError(f"{name} has a damaged header ({error}). Copy or export the file again.") from error


def _open(path: Path, name: str) -> EdfFile:
    size = path.stat().st_size
    header = _read_header(path, name)
    record_s = float(header[_RECORD_DURATION])
    layout = _layout(header[256:], record_s, 3 if _is_bdf(header) else 2)
    require(layout.signals, f"{name} holds annotations only, and no signal. Move it out of the folder.")
    present, claimed = (size - len(header)) // layout.record_bytes, int(header[_RECORD_COUNT])
    records = claimed if claimed > 0 else present  # a recorder that was not stopped properly leaves -1 or 0
    if records * record_s > _MAX_SPAN_S:
        raise ValueError(f"it claims {records} data records of {record_s:g} s")
    damage = None
    if present < max(1, records):
        expected = len(header) + max(1, records) * layout.record_bytes
        damage = f"{name} is truncated: it has {size:,} bytes, and its header claims {expected:,}. Copy it again."
    file = EdfFile(
        name=name,
        start=_start(header),
        signals=layout.signals,
        stretches=(Stretch(0.0, 0.0, records * record_s),),
        damage=damage,
        path=path.absolute(),
        header_bytes=len(header),
        records=min(records, present),
        layout=layout,
    )
    return file if damage else _with_stamps(file, record_s, header[_KIND] in (b"EDF+D", b"BDF+D"))


@lru_cache(maxsize=64)  # a subject's files mostly share these fields, and parsing them takes most of the time
def _layout(signal_fields: bytes, record_s: float, sample_bytes: int) -> _Layout:
    # Under another label, edfio lists the annotation signals too.
    entries = _parse(_BLANK_GENERAL_FIELDS, _ANNOTATION_LABEL.sub(b"edf annotations", signal_fields)).signals
    counts = [entry.samples_per_data_record for entry in entries]
    edges = [sample_bytes * total for total in accumulate(counts, initial=0)]
    signals, columns, annotations = [], [], []
    for entry, count, first_byte in zip(entries, counts, edges, strict=False):
        label, unit = _field(entry.label), _unit(entry.physical_dimension)
        column = _Column(first_byte, count, *_calibration(entry, _MICROVOLTS.get(unit, 1.0)))
        if count > 0 and label == "edf annotations":
            annotations.append(column)
        elif count:
            if not 0 < count <= record_s * _MAX_RATE_HZ:
                raise ValueError(f"it claims {count} samples in {record_s:g} s")
            voltage = math.isfinite(column.gain) and (unit in _MICROVOLTS if unit else None)
            signals.append(Signal(label, count / record_s, voltage))
            columns.append(column)
    return _Layout(tuple(signals), tuple(columns), tuple(annotations), sample_bytes, edges[-1])


def _read_header(path: Path, name: str) -> bytes:
    with path.open("rb") as file:
        header = file.read(256)
        require(
            _is_bdf(header) or header[:8].strip(b" \0") == b"0",
            f"{name} is {'not an EDF or BDF file' if header else 'empty'}. Copy or export it again, or remove it.",
        )
        cut_short = f"{name} is truncated within its header. Copy it again."
        require(len(header) == 256, cut_short)
        header = header.replace(b"\0", b" ")  # some writers pad with zero bytes
        count = int(header[_SIGNAL_COUNT])
        if count < 1 or int(header[_HEADER_SIZE]) != 256 * (count + 1):
            raise ValueError(f"it claims {count} signals in {int(header[_HEADER_SIZE])} bytes")
        fields = file.read(256 * count).replace(b"\0", b" ")
    require(len(fields) == 256 * count, cut_short)
    return header + fields


def _is_bdf(header: bytes) -> bool:
    return header[1:8] == b"BIOSEMI"


def _parse(general_fields: bytes, signal_fields: bytes) -> edfio.Edf:
    """A part of a header as an EDF file without data records. `general_fields` end with the start time."""
    sizes = b"%-52d%-8d%-8d%-4d" % (256 + len(signal_fields), 0, 1, len(signal_fields) // 256)
    return edfio.read_edf(general_fields + sizes + signal_fields, header_encoding="latin-1")


def _int24(stored: np.ndarray) -> np.ndarray:
    low, middle, high = stored[:, 0::3], stored[:, 1::3], stored[:, 2::3].view(np.int8)
    return high.astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _field(latin1: str) -> str:
    return _text(latin1.encode("latin-1")).strip()


def _unit(field: str) -> str:
    unit = _field(field).lower()
    if unit not in _MICROVOLTS:
        for spelling, short in _UNIT_SPELLINGS.items():
            unit = unit.replace(spelling, short)
    return "" if unit in ("n/a", "?", "-") else unit


def _calibration(entry: edfio.EdfSignal, microvolts: float) -> tuple[float, float]:
    """Gain and offset. They are NaN for a placeholder with an empty range, so that it reads as missing."""
    try:
        physical, digital = entry.physical_range, entry.digital_range
        gain = (physical.max - physical.min) / (digital.max - digital.min)
    except (ValueError, ZeroDivisionError):
        return math.nan, math.nan
    return gain * microvolts or math.nan, (physical.min - gain * digital.min) * microvolts


def _start(header: bytes) -> datetime | None:
    edf = _parse(header[: _HEADER_SIZE.start], _BLANK_SIGNAL_FIELDS)
    try:
        try:
            day = edf.recording.startdate
        except ValueError:
            edf.local_recording_identification = ""  # makes edfio fall back on the date with the two-digit year
            day = edf.startdate
        return datetime.combine(day, edf.starttime)
    except ValueError:
        return None


def _with_stamps(file: EdfFile, record_s: float, discontinuous: bool) -> EdfFile:
    """Apply the records' time stamps: the start's fraction of a second, and the gaps."""
    first_s, last_s = list(file._stamps([0, file.records - 1])) or (None, None)
    if first_s is not None and file.start is not None:
        file = replace(file, start=file.start + timedelta(seconds=first_s))
    # A file that calls itself continuous is believed, unless its last stamp lies a record or more too late.
    if not discontinuous and (first_s is None or last_s is None or last_s - first_s < file.records * record_s):
        return file
    disordered = (
        f"{file.name} has gaps, and the time stamps of its records are missing or out of order. Export it again."
    )
    if first_s is None:
        raise PreictalError(disordered)
    begins = [(0, 0.0)]
    for record, stamp_s in enumerate(file._stamps(range(file.records))):
        expected_s = first_s + begins[-1][1] + (record - begins[-1][0]) * record_s
        if stamp_s is None or stamp_s < expected_s - record_s / 2:
            raise PreictalError(disordered)
        if stamp_s > expected_s + _STAMP_TOLERANCE_S:
            begins.append((record, stamp_s - first_s))
    ends = [record for record, _ in begins[1:]] + [file.records]
    stretches = [
        Stretch(offset_s, record * record_s, (end - record) * record_s)
        for (record, offset_s), end in zip(begins, ends, strict=True)
    ]
    return replace(file, stretches=tuple(stretches))
