"""Long columns of dates and times, read as `dates` reads one, but many times faster."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from preictal.tables.cells import tidy
from preictal.tables.dates import ORDERS, readings, time_of_day

_ISO = re.compile(r"^(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d(?::?\d\d)?)?$", re.M | re.A)
_DAY_AND_CLOCK = re.compile(r"([^:]*[ T,_])(\d\d?:.*)")
_NAT = np.iinfo(np.int64).min
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)


def clock_times(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """What the clock showed, as datetime64[us] `(texts, ORDERS)`, and its offset from UTC. Each is NaT if not told."""
    if texts and len(found := _ISO.findall("\n".join(texts))) == len(texts):
        stamps, zones = zip(*found, strict=True)
        offsets_us = {zone: clock[1] for zone in set(zones) if (clock := _clock_us(f"00:00{zone}"))}
        with suppress(ValueError, KeyError):  # such as 31 February, which the slow way then points out
            shown = np.array(stamps, "M8[us]")[:, None].repeat(len(ORDERS), axis=1)
            return shown, np.array([offsets_us[zone] for zone in zones], np.int64).view("m8[us]")
    # Among a spreadsheet's counts of days, a whole one is midnight. Alone, it is more likely some other number.
    serial = any(re.fullmatch(r"\d{5}[.,]\d+", text) for text in texts[:2])
    rows = [_row_us(f"{text}.0" if serial and text.isdigit() else text) for text in texts]
    table = np.array(rows, np.int64).reshape(-1, len(ORDERS) + 2)
    return table[:, :-2].view("M8[us]") + table[:, -2:-1].view("m8[us]"), table[:, -1].view("m8[us]")


def _row_us(text: str) -> tuple[int, ...]:
    """A moment under each order, a time to add to it, and the offset. Days and times of day each recur, apart."""
    if (match := _DAY_AND_CLOCK.fullmatch(text)) and (clock := _clock_us(match[2])):
        days = _moments_us(match[1] + "00:00:00")[:-1]
        if max(days) != _NAT:
            return days + clock
    *moments, offset = _moments_us(text)
    if max(moments) == _NAT and ":" not in text:  # some programs leave out the time at midnight
        *moments, offset = _moments_us(f"{text} 00:00:00")
    return *moments, 0, offset


@lru_cache(1 << 10)
def _moments_us(text: str) -> tuple[int, ...]:
    found = readings(tidy(text), None)
    shown = (_us(found[order].replace(tzinfo=None) - _EPOCH) if order in found else _NAT for order in ORDERS)
    return *shown, _us(next((moment.utcoffset() for moment in found.values()), None))


@lru_cache(86_400)
def _clock_us(text: str) -> tuple[int, int] | None:
    if not (clock := time_of_day(tidy(text))):
        return None
    return _us(datetime.combine(_EPOCH, clock, None) - _EPOCH), _us(clock.utcoffset())


def _us(span: timedelta | None) -> int:
    return _NAT if span is None else span // _MICROSECOND
