"""A workbook's cell as text. Where its format changes what it means, the text is as doubtful as the cell."""

import re
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

_OTHER_UNIT = re.compile(r'(?i)"\s*(min(?:utes?|s)?|h(?:ours?|rs?)?|ms|days?)\.?\s*"')
#: A format's own text stands in quotation marks, or has a backslash before each letter.
_ESCAPED = re.compile(r"(?:\\.)+")


def shown(cell: Any) -> str:
    """The text that a CSV file would hold, but with every digit of the value."""
    if (value := cell.value) is None:
        return ""
    if not cell.has_style:
        return _plain(value)
    text = _formatted(value, cell.number_format)
    # Crossing a row out is how people remove it. So it must not read as a number or a time.
    return f"{text} (struck out)" if cell.font.strike and re.search(r"\d", text) else text


def _formatted(value: object, number_format: str) -> str:
    hours, seconds, unit = _parts(number_format)
    if isinstance(value, datetime) and value.time() == time() and not hours and not seconds:
        return value.date().isoformat()
    if isinstance(value, time):
        length = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    elif isinstance(value, timedelta):
        length = value
    else:
        return f"{_plain(value)} {unit}" if unit and isinstance(value, int | float) else _plain(value)
    minutes, rest_s = divmod(length.total_seconds(), 60)
    # A spreadsheet takes a typed 1:30 for hours and minutes, even in a cell that then shows it as 30:00.
    if not rest_s and ((hours and not seconds) or (seconds and not hours and minutes >= 60)):
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}"
    return _plain(value)


@lru_cache(256)
def _parts(number_format: str) -> tuple[bool, bool, str]:
    """Whether a format shows hours or all the minutes, whether it shows seconds, and its unit if that is no second."""
    codes = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]', "", number_format.lower())
    unit = _OTHER_UNIT.search(_ESCAPED.sub(lambda found: f'"{found[0][1::2]}"', number_format))
    return bool(re.search(r"h|\[", codes)), "s" in codes, unit[1] if unit else ""


def _plain(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        digits = repr(value).removesuffix(".0")
        return digits + "0" if digits[-4:-3] == "." and "e" not in digits else digits  # 1.234 could pass for thousands
    return str(value)
