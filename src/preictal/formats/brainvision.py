"""The marker file of BrainVision. Each New Segment marker gives the time at which recording began or resumed."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from preictal.errors import require
from preictal.formats.code_pages import decode_all
from preictal.formats.pauses import Overlooked, dated_parts
from preictal.formats.signal_file import Annotation

_MARKER = re.compile(
    rb"^Mk\d+=([^,\n]*),(.*?), *(\d{1,15}) *,( *\d{0,15})[^,\n]*(?:,[^,\n]*(?:, *(\d*))?)?", re.MULTILINE
)
_SLACK_S = 0.05


def overlooked(header: Path, samples: int | None = None) -> Overlooked:
    """What the header and its marker file say. `samples` is how many the signal file holds, where that is known."""
    content = header.read_bytes().partition(b"[Comment]")[0]

    def setting(key: bytes) -> bytes:
        found = re.search(rb"^%b *= *(.*)" % key, content, re.MULTILINE | re.IGNORECASE)
        return found[1].strip() if found else b""

    rate = 1e6 / float(setting(b"SamplingInterval"))
    promised = int(setting(b"DataPoints")) if setting(b"DataPoints").isdigit() else 0
    require(
        samples is None or promised in (0, samples) or setting(b"DataOrientation").upper() != b"VECTORIZED",
        f"{header.name} stores one channel after another, and its signal file has another length than the header "
        "says, so the channels cannot be told apart. Copy or export it again.",
    )
    references = {each.strip().upper() for each in re.findall(rb"^Ch\d+=[^,\n]*,([^,\n]*),", content, re.M)}
    reference = references.pop().decode("latin-1") if len(references) == 1 else None
    named = header.with_name(re.split(r"[\\/]", setting(b"MarkerFile").decode(errors="replace"))[-1] or "none")
    beside = [header.with_suffix(suffix) for suffix in (".vmrk", ".amrk", ".VMRK")]
    markers = next((path for path in (named, *beside) if path.is_file()), None)
    if markers is None:
        note = "it has no marker file, so its start, its pauses and its marks are not known. Put the .vmrk beside it."
        return Overlooked(promised_s=promised / rate, reference=reference or None, notes=[note])

    text = markers.read_bytes().replace(b"\r", b"\n")
    rows = _MARKER.findall(text)
    texts, notes = decode_all([(row[0] + b"/" + row[1]).replace(rb"\1", b",") for row in rows], "markers")
    if unread := len(re.findall(rb"^Mk\d+=", text, re.MULTILINE)) - len(rows):
        notes.append(
            f"{unread} lines of {markers.name} give no position, and are dropped. Correct them if they matter."
        )
    marks, segments = [], []
    for (kind, _, position, length, moment), label in zip(rows, texts, strict=True):
        stored_s = (int(position) - 1) / rate
        if kind.strip().lower() == b"new segment":
            segments.append((stored_s, _moment(moment)))
        else:
            marks.append(Annotation(stored_s, int(length.strip() or 0) / rate, label))
    return Overlooked(
        parts=dated_parts(segments),
        slack_s=_SLACK_S,
        start=next((moment - timedelta(seconds=max(0, at_s)) for at_s, moment in segments if moment), None),
        marks=marks,
        promised_s=promised / rate,
        reference=reference or None,
        notes=notes,
    )


def _moment(digits: bytes) -> datetime | None:
    try:
        return datetime.strptime(digits[:20].decode().ljust(20, "0"), "%Y%m%d%H%M%S%f") if len(digits) >= 14 else None
    except ValueError:  # an unknown time is written as zeros
        return None
