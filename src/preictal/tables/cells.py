"""Numbers, dates and times as people type them. `tables` is the interface."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from datetime import datetime, time, timedelta

#: Spellings of the units that column names end in.
UNITS = {"s": r"s|secs?|seconds?", "sample": r"samples?"}
#: A number whose one mark could be decimal, or could separate thousands.
DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?", re.I | re.A
    )
    for mark, other in (".,", ",.")
}
_DURATION = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_TIME = r"(\d{1,2})[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[t ,_]+(.+))?", re.I)
_SERIAL_ZERO = datetime(1899, 12, 30)


def tidy(text: str) -> str:
    """Text with plain digits, spaces and signs."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return " ".join(text.replace("\u200b", "").split()).removeprefix("'")


def without_unit(text: str, unit: str | None) -> str:
    return re.sub(rf"(?i)(?<=\d) ?({UNITS[unit]})\.?$", "", tidy(text)) if unit in UNITS and unit else tidy(text)


def number(text: str, mark: str) -> float | None:
    """The value of tidy text whose decimal mark is `mark`, or None."""
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(r"[, ']" if mark == "." else r"[. ']", "", text).replace(",", "."))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these tidy texts prove: 0,5 and 1.234,5 do, and 1,234 does not."""
    marks = set()
    for text in texts:
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def duration_s(text: str) -> float | None:
    """The seconds in h:mm:ss, or None."""
    match = _DURATION.fullmatch(text)
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", ".")) if match else None


def time_of_day(text: str) -> time | None:
    """A time such as 22:05, 22.05.30 or 10:05:30 PM, or None."""
    match = re.fullmatch(_TIME, text, re.I)
    if not match or re.fullmatch(r"\d+\.\d+", text):  # 12.30 is more likely a number
        return None
    hour = int(match[1])
    if match[5]:
        hour = hour % 12 + 12 * (match[5].lower() == "p") if hour <= 12 else hour
    zone = (match[6] or "").upper().replace("UTC", "Z").replace("GMT", "Z")
    try:
        return time.fromisoformat(f"{hour:02}:{match[2]}:{match[3] or '00'}.{match[4] or 0}{zone}")
    except ValueError:
        return None


def readings(text: str, near_year: int | None) -> dict[str, datetime]:
    """What a date and time can mean, by the order of its parts: "dmy", "mdy" or "ymd". Empty where it is none.

    A two-digit year takes the century nearest to `near_year`, or else lies in 1985-2084, as in an EDF header.
    """
    match = _NUMERIC_DATE.fullmatch(text)
    if not match:
        moment = _spelt_out(text, near_year)
        return dict.fromkeys(("dmy", "mdy", "ymd"), moment) if moment else {}
    clock = time_of_day(match[5] or "")
    if clock is None:
        return {}
    year_first = len(match[1]) == 4
    found = {}
    for order in ("dmy", "mdy", "ymd"):
        parts = dict(zip("ymd" if year_first else order, (match[1], match[3], match[4]), strict=True))
        if len(parts["y"]) not in (2, 4) or (order == "ymd" and not year_first and near_year is None):
            continue
        year = int(parts["y"]) if len(parts["y"]) == 4 else _century(int(parts["y"]), near_year)
        try:
            found[order] = datetime.combine(datetime(year, int(parts["m"]), int(parts["d"])), clock)
        except ValueError:
            continue
    return found


def _century(year: int, near_year: int | None) -> int:
    first = 1985 if near_year is None else near_year - 50
    return first + (year - first) % 100


def _spelt_out(text: str, near_year: int | None) -> datetime | None:
    if re.fullmatch(r"\d{5}[.,]\d+", text):  # a spreadsheet's count of days
        days = text.replace(",", ".")
        precise = len(days) > 14  # fewer decimals cannot hold a millisecond
        return _SERIAL_ZERO + timedelta(seconds=round(float(days) * 86_400, 3 if precise else 0))
    text = re.sub(r"^(\d{4})\D ?(\d\d?)\D ?(\d\d?)[\u65e5\uc77c] ?", r"\1-\2-\3 ", text)
    if not re.search(r"(?i)[a-z]{3}|^\d{4}-|^\d{8}[t ]?\d{2}", text):
        return None
    from dateutil import parser

    try:
        # Parsed against two defaults, a text that lacks a part of its date, or its time, gives two results.
        with warnings.catch_warnings(action="ignore"):
            day_first = bool(re.search(r"(?i)[a-z]{3}", text)) and not re.match(r"\d{4}", text)
            one, other = (
                parser.parse(text, default=default, dayfirst=day_first)
                for default in (datetime(2000, 1, 1, 0), datetime(2004, 3, 3, 1))
            )
    except (ValueError, OverflowError):
        return None
    if one != other:
        return None
    return one if str(one.year) in text else one.replace(year=_century(one.year % 100, near_year))
