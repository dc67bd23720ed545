"""CHB-MIT's two accounts of its seizures: the summary of each case, and a binary file beside each recording."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

from preictal.datasets.subject import Seizure
from preictal.tables.files import to_utf8

_DAY_S = 86_400
#: Summaries give no dates. At these files, "a new day begins when the clock goes back" is off by so many days.
_EXTRA_DAYS = {"chb03_25.edf": -1, "chb10_89.edf": 4, "chb11_53.edf": 1, "chb17b_57.edf": 2, "chb18_36.edf": 1}

_SKIP, _TEXT, _ONSET, _END = 59, 63, 32, 33
_TICKS_PER_S = 256


class Entry(NamedTuple):
    """A summary's block for one file.

    Args:
        clock_s: The file's start, from the midnight before the case began. chb24 gives none.
        seizures: Timed from the file's start; None where the block is incomplete.
    """

    clock_s: float | None
    seizures: list[Seizure] | None


def read_summary(path: Path) -> dict[str, Entry]:
    """Each listed file's entry. There is none where the summary is absent."""
    if not path.is_file():
        return {}
    parts = re.split(r"File Name:\s*(\S+\.edf)", to_utf8(path.read_bytes()).decode(errors="replace"))
    entries, day, previous_s = {}, 0, 0
    for name, block in zip(parts[1::2], parts[2::2], strict=True):
        clock_s = None
        if clock := re.search(r"File Start Time:\s*(\d{1,3}):(\d\d):(\d\d)", block):
            time_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
            day += (time_s < previous_s) + _EXTRA_DAYS.get(name, 0)
            clock_s, previous_s = day * _DAY_S + time_s, time_s
        # The numbers in "Seizure 2 End Time" are not always right, so lines are paired by their order.
        onsets, ends = (
            [float(time) for time in re.findall(rf"Seizure[ \d]*{edge} Time:\s*(\d+(?:\.\d+)?)\s*sec", block)]
            for edge in ("Start", "End")
        )
        count = re.search(r"Number of Seizures in File:\s*(\d+)", block)
        complete = count and float(count[1]) == len(onsets)
        entries[name] = Entry(clock_s, _paired(onsets, ends, path) if complete else None)
    return entries


def read_binary(path: Path) -> list[Seizure] | None:
    """The seizures in a WFDB annotation file, timed from the recording's start; None where the file is damaged."""
    content = path.read_bytes()
    times: dict[int, list[float]] = {_ONSET: [], _END: []}
    at = ticks = 0
    try:
        while word := struct.unpack_from("<H", content, at)[0]:
            code, step = divmod(word, 1024)
            at += 2
            if code == _SKIP:
                high, low = struct.unpack_from("<hH", content, at)
                ticks += high * 65_536 + low
                at += 4
            elif code == _TEXT:
                at += step + step % 2
            elif code < _SKIP:
                ticks += step
                times.get(code, []).append(ticks / _TICKS_PER_S)
    except struct.error:
        return None
    return _paired(times[_ONSET], times[_END], path) or None


def _paired(onsets: list[float], ends: list[float], path: Path) -> list[Seizure] | None:
    if len(onsets) != len(ends) or any(end < onset for onset, end in zip(onsets, ends, strict=True)):
        return None
    return [Seizure(onset, end, path.name) for onset, end in zip(onsets, ends, strict=True)]
