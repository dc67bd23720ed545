"""The header of an EDF or BDF file, in the dialects that recorders write."""

import math
import re
from datetime import datetime
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import edfio

from preictal.errors import few, require
from preictal.formats.code_pages import CODE_PAGES, decode_all
from preictal.formats.signal_file import Signal
from preictal.rules.channels import may_be_eeg

_HEADER_SIZE, _KIND, _RECORD_COUNT = slice(184, 192), slice(192, 197), slice(236, 244)
_DATE, _RECORD_DURATION, _SIGNAL_COUNT = slice(168, 176), slice(244, 252), slice(252, 256)
#: Label, transducer, unit, physical and digital range, filters, samples a record, and a reserve.
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MAX_RATE_HZ = 1e6
_ANNOTATION_LABEL = re.compile(rb"[EB]DF[ _]Annotations?", re.IGNORECASE)
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_SPELLINGS = {
    **dict.fromkeys(("\u00b5", "\u03bc", "micro", "mikro", "mc", "мк", "微"), "u"),
    **dict.fromkeys(("milli", "\u043c", "毫"), "m"),
    **dict.fromkeys(("volts", "volt", "\u0432", "伏", "\uff56"), "v"),
    **{"\u33b6": "uv", "\u33b7": "mv"},
}
#: No unit, or microvolts whose first letter was lost in a change of code page.
_NO_UNIT = re.compile(r"|n/a|[-?]|[?_\ufffd]+v")


class Column(NamedTuple):
    """Where a signal's samples lie in a data record, and the line from stored number to microvolts."""

    first_byte: int
    samples: int
    gain: float
    offset: float


class Layout(NamedTuple):
    """What a data record holds."""

    signals: tuple[Signal, ...]
    columns: tuple[Column, ...]
    annotations: tuple[Column, ...]
    sample_bytes: int
    record_bytes: int
    notes: tuple[str, ...]


class Header(NamedTuple):
    """`records` is 0 where the recorder was not stopped properly, and left no count."""

    size: int
    start: datetime | None
    records: int
    record_s: float
    discontinuous: bool
    layout: Layout
    notes: tuple[str, ...]


def read_header(path: Path, name: str) -> Header:
    """Raises `ValueError` for a field that makes no sense."""
    with path.open("rb") as file:
        general = file.read(256).replace(b"\0", b" ")  # some writers pad with zero bytes
        is_bdf = general[1:8] == b"BIOSEMI"
        require(
            is_bdf or general[:8].strip() == b"0",
            f"{name} is {'not an EDF or BDF file' if general else 'empty'}. Copy or export it again, or remove it.",
        )
        cut_short = f"{name} is truncated within its header. Copy it again."
        require(len(general) == 256, cut_short)
        count = _whole(general[_SIGNAL_COUNT], "number of signals")
        if not 1 <= count <= 9999:
            raise ValueError(f"it claims {count} signals")
        fields = file.read(256 * count)
    size, record_s = 256 * (count + 1), _number(general[_RECORD_DURATION])
    wrong_size = _number(general[_HEADER_SIZE]) != size
    misfit = ValueError(f"it claims {count} signals in {_shown(general[_HEADER_SIZE])} bytes")
    if len(fields) < 256 * count:
        require(wrong_size, cut_short)
        raise misfit
    layout = _layout(fields, record_s, 3 if is_bdf else 2)
    require(layout.signals, f"{name} holds annotations only, and no signal. Move it out of the folder.")
    records = max(0, _whole(general[_RECORD_COUNT].strip() or b"0", "number of records"))
    notes = layout.notes
    if wrong_size:  # one of two fields is wrong, and only the file's size can tell which
        if path.stat().st_size != size + records * layout.record_bytes:
            raise misfit
        notes += (f"its header misstates its own size, which is {size} bytes by the number of signals.",)
    start = _start(general)
    day_month = re.match(rb"(\d\d)\D(\d\d)\D", general[_DATE])
    if start and day_month and tuple(map(int, day_month.groups())) not in ((start.day, start.month), (1, 1), (0, 0)):
        notes += (
            f"its header has two dates, {start.date()} and {_shown(general[_DATE])}. The first is used. If that one "
            "is anonymised, give the true start.",
        )
    return Header(size, start, records, record_s, general[_KIND] in (b"EDF+D", b"BDF+D"), layout, notes)


@lru_cache(maxsize=64)  # a subject's files mostly share these fields, and parsing them takes most of the time
def _layout(fields: bytes, record_s: float, sample_bytes: int) -> Layout:
    count = len(fields) // 256
    table = [
        # Programs in C leave whatever was in memory behind a text's zero byte.
        [fields[at : at + width].lstrip(b"\0 ").partition(b"\0")[0].strip() for at in range(first, last, width)]
        for width, last in zip(_WIDTHS, accumulate(width * count for width in _WIDTHS), strict=True)
        for first in [last - width * count]
    ]
    labels, notes = decode_all(table[0], "channel labels")
    signals, columns, annotations, rangeless, commas = [], [], [], [], []
    first_byte = 0
    for label, (raw_label, _, raw_unit, *limits, _, raw_samples, _) in zip(
        labels, zip(*table, strict=True), strict=True
    ):
        samples, unit = _whole(raw_samples, f"number of samples for {label}"), _unit(raw_unit)
        column = Column(first_byte, samples, *_calibration(limits, _MICROVOLTS.get(unit, 1.0)))
        first_byte += samples * sample_bytes
        if samples > 0 and _ANNOTATION_LABEL.fullmatch(raw_label):
            annotations.append(column)
        elif samples:
            if not 0 < samples <= record_s * _MAX_RATE_HZ:
                raise ValueError(f"it claims {samples} samples in {record_s:g} s")
            voltage = math.isfinite(column.gain) and (unit in _MICROVOLTS if unit else None)
            signals.append(Signal(label, samples / record_s, voltage))
            columns.append(column)
            if may_be_eeg(label):
                rangeless += [label] * math.isnan(column.gain)
                commas += [limit for limit in limits[:2] if re.fullmatch(rb"[-+]?[1-9]\d{0,2},\d{3}", limit)]
    if rangeless:
        notes.append(
            f"its header gives no usable physical or digital range for {few(rangeless)}, which read as missing."
        )
    if commas:
        notes.append(f"the comma in the physical range {_shown(commas[0])} is taken for a decimal point.")
    return Layout(tuple(signals), tuple(columns), tuple(annotations), sample_bytes, first_byte, tuple(notes))


def _number(field: bytes) -> float:
    """NaN unless the field holds a finite number, with a decimal point or comma."""
    try:
        number = float(field.replace(b",", b"."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _whole(field: bytes, what: str) -> int:
    number = _number(field)
    if not (number.is_integer() and abs(number) < 1e8) or re.search(rb",\d{3}\s*$", field):
        raise ValueError(f"its {what} is {_shown(field)}")
    return int(number)


def _shown(field: bytes) -> str:
    return repr(field.strip())[1:]


@lru_cache(maxsize=256)
def _unit(field: bytes) -> str:
    """A key of `_MICROVOLTS` if the field spells one in any code page, "" for no unit, and otherwise the field."""
    for code_page in CODE_PAGES:
        try:
            unit = field.decode(code_page).lower().strip("[]()").replace(" ", "")
        except UnicodeDecodeError:
            continue
        for spelling, short in _UNIT_SPELLINGS.items():
            unit = unit.replace(spelling, short)
        # Byte EC is a Greek mu, and also a Cyrillic em: no unit is written in two alphabets.
        if unit in _MICROVOLTS and not (code_page == "cp1251" and field[-1:].isascii()):
            return unit
        if _NO_UNIT.fullmatch(unit):
            return ""
    return _shown(field)


def _calibration(limits: list[bytes], microvolts: float) -> tuple[float, float]:
    """Gain and offset. They are NaN for a placeholder with an empty range, so that it reads as missing."""
    physical_min, physical_max, digital_min, digital_max = map(_number, limits)
    gain = (physical_max - physical_min) / (digital_max - digital_min or math.nan)
    line = gain * microvolts, (physical_min - gain * digital_min) * microvolts
    return line if 0 < abs(line[0]) < 1e30 and abs(line[1]) < 1e37 else (math.nan, math.nan)  # within float32


def _start(general: bytes) -> datetime | None:
    one_signal = b"%-52d%-8d%-8d%-4d" % (512, 0, 1, 1) + b"1".rjust(217).ljust(256)
    edf = edfio.read_edf(general[: _HEADER_SIZE.start] + one_signal, header_encoding="latin-1")
    try:
        try:
            day = edf.recording.startdate
        except (ValueError, OverflowError):
            edf.local_recording_identification = ""  # makes edfio fall back on the date with the two-digit year
            day = edf.startdate
        return datetime.combine(day, edf.starttime)
    except ValueError:
        return None
