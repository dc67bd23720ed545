"""The annotation lists of EDF+: an onset, perhaps a duration, and texts, each closed by byte 20."""

import math
import re
from collections.abc import Iterable

from preictal.formats.code_pages import decode_all
from preictal.formats.signal_file import MAX_SPAN_S, Annotation

_NUMBER = rb"(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,3})?"
_TIMING = rb"(?:\x15 ?([-+]?%b)?)? ?" % _NUMBER
_FIRST = re.compile(rb"(?:^\s*|(?=[-+]))([-+]?%b)%b\Z" % (_NUMBER, _TIMING))
_RUN_ON = re.compile(rb"([-+]%b)%b" % (_NUMBER, _TIMING))
_STAMP = re.compile(rb" *([-+]?%b)%b\x14([^\x14\0])?" % (_NUMBER, _TIMING))
_ONLY_STAMP = re.compile(rb"\+[\d.]+\x14\x14\0*")


def stamp_s(record: bytes, discontinuous: bool) -> float:
    """When a record begins, or NaN. Where a file may lack stamps, a first list with text is an annotation."""
    found = _STAMP.match(record)
    if not found or (found[3] and not discontinuous):
        return math.nan
    return seconds if abs(seconds := _seconds(found[1])) < MAX_SPAN_S else math.nan


def read_annotations(records: Iterable[bytes]) -> tuple[list[Annotation], list[str]]:
    """The annotations in these records, timed as the stamps are, and notes."""
    found = [entry for record in records if not _ONLY_STAMP.fullmatch(record) for entry in _entries(record)]
    texts, notes = decode_all([text for *_, text in found if text.strip()], "annotations")
    times = [(onset_s, duration_s) for onset_s, duration_s, text in found if text.strip()]
    marks = [Annotation(*timing, text) for timing, text in zip(times, texts, strict=True) if text]
    if untimed := [mark.text[:40] for mark in marks if math.isnan(mark.onset_s)]:
        notes.append(
            f"annotations without a readable time are dropped: {len(untimed)}, such as {max(untimed, key=len)!r}. "
            "If one marks a seizure, list the seizures in a table."
        )
    return [mark for mark in marks if not math.isnan(mark.onset_s)], notes


def _entries(record: bytes) -> Iterable[tuple[float, float, bytes]]:
    for entry in re.findall(rb"[^\0]+", record):
        first, *texts = entry.split(b"\x14")
        timing, fresh = _timing(_FIRST.search(first[-160:])), True
        for index, text in enumerate(texts):
            # Some writers leave out the zero byte between two lists. A text may be a number too, but a list has text.
            run_on = None if fresh or index + 1 == len(texts) else _RUN_ON.fullmatch(text)
            if run_on and (not texts[index - 1] or (text.startswith(b"+") and texts[index + 1])):
                timing, fresh = _timing(run_on), True
            else:
                yield *timing, text
                fresh = False


def _timing(found: re.Match[bytes] | None) -> tuple[float, float]:
    if found is None:
        return math.nan, 0.0
    onset_s, duration_s = _seconds(found[1]), max(0.0, _seconds(found[2] or b"0"))
    return (onset_s, duration_s) if abs(onset_s) + duration_s < MAX_SPAN_S else (math.nan, 0.0)


def _seconds(number: bytes) -> float:
    return float(number.replace(b",", b"."))
