"""The waveform blocks of a Nihon Kohden .EEG file, each of which states its own start."""

import struct
from datetime import datetime
from pathlib import Path

from preictal.formats.pauses import Overlooked, dated_parts

_CONTROL_ADDRESS, _BLOCK_COUNT, _ENTRY_BYTES = 0x92, 17, 20
_BLOCK_CLOCK = 0x14


def overlooked(path: Path) -> Overlooked:
    """The blocks of a file that MNE has opened, which therefore has one control block."""
    with path.open("rb") as file:

        def unpack(place: int, layout: str) -> tuple:
            file.seek(place)
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

        (control,) = unpack(_CONTROL_ADDRESS, "<I")
        blocks, stored_s = [], 0.0
        for index in range(*unpack(control + _BLOCK_COUNT, "B")):
            (address,) = unpack(control + _BLOCK_COUNT + 1 + index * _ENTRY_BYTES, "<I")
            clock, flagged_hz, tenths = unpack(address + _BLOCK_CLOCK, "<6sHI")
            blocks.append((stored_s, _moment(clock)))
            rate = flagged_hz & 0x3FFF
            stored_s += tenths * rate // 10 / rate
    notes = [
        f"{holds} are in {path.stem}{suffix}, which is read only under that spelling. Rename {lower.name}."
        for suffix, holds in ((".LOG", "its marks"), (".21E", "its channel names"))
        if (lower := path.with_suffix(suffix.lower())).exists() and not path.with_suffix(suffix).exists()
    ]
    return Overlooked(parts=dated_parts(blocks), start=blocks[0][1], notes=notes)


def _moment(clock: bytes) -> datetime | None:
    """Year to second, two decimal digits a byte."""
    try:
        return datetime.strptime(clock.hex(), "%y%m%d%H%M%S")
    except ValueError:
        return None
