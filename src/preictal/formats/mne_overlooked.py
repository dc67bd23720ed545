"""For each of MNE's readers, how its format records a pause, and what else the reader passes over."""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from preictal.errors import require
from preictal.formats import brainvision, nihon_kohden, persyst
from preictal.formats.edf import open_edf
from preictal.formats.pauses import Overlooked, Part
from preictal.formats.signal_file import Annotation

if TYPE_CHECKING:
    from mne.io import BaseRaw

#: MNE gives the pauses of these as annotations, or the format stores each unbroken part as a file.
_NOTHING_OVERLOOKED = ("Raw", "RawArray", "RawMff", "RawNicolet")
_GDF_NEW_SEGMENT = str(0x7FFE)
_CNT_BREAKS = (0xB, 0xE)  # the amplifier was reset, and recording was stopped


def overlooked(raw: "BaseRaw", path: Path | None) -> Overlooked:
    """Times count from the file's first sample, even if `raw` was cropped. `path` is given if it is untouched."""
    reader = type(raw).__name__
    source = path or (raw.filenames[0] if len(raw.filenames) == 1 else None)
    if reader in _NOTHING_OVERLOOKED:
        return Overlooked()
    if reader in _READERS and source and (found := _READERS[reader](raw, Path(source))):
        return found
    return Overlooked(
        notes=["whether it holds pauses cannot be read, so it is taken as unbroken. If not, save each part as a file."]
    )


def _beside(path: Path, *suffixes: str) -> Path | None:
    spellings = [path.with_suffix(each) for suffix in suffixes for each in (suffix, suffix.upper())]
    return next((each for each in [path] * (path.suffix.lower() in suffixes) + spellings if each.is_file()), None)


def _marked(raw: "BaseRaw", *texts: str) -> list[Part]:
    marks = raw.annotations
    return [Part(float(at_s)) for at_s, text in zip(marks.onset, marks.description, strict=True) if text in texts]


def _brainvision(raw: "BaseRaw", path: Path) -> Overlooked | None:
    header = _beside(path, ".vhdr", ".ahdr")
    return brainvision.overlooked(header, int(raw.n_times) if header == path else None) if header else None


def _persyst(raw: "BaseRaw", path: Path) -> Overlooked | None:
    layout = _beside(path, ".lay")
    return persyst.overlooked(layout) if layout else None


def _nihon_kohden(raw: "BaseRaw", path: Path) -> Overlooked | None:
    return nihon_kohden.overlooked(path) if path.is_file() else None


def _edf(raw: "BaseRaw", path: Path) -> Overlooked | None:
    if not path.is_file():
        return None
    file = open_edf(path)
    if len(file.stretches) == 1:
        return Overlooked()
    parts = [Part(each.stored_s, each.offset_s if file.layout.annotations else None) for each in file.stretches]
    return Overlooked(parts=parts, marks=file.annotations(), marks_count_pauses=True)


def _eeglab(raw: "BaseRaw", path: Path) -> Overlooked | None:
    """A boundary lasts as long as what was cut out there. MNE shortens that duration to fit the signal."""
    import mne
    from mne.io.eeglab.eeglab import _read_annotations_eeglab  # the public way refuses a suffix in capitals

    if (header := _beside(path, ".set")) is None:
        return None
    with mne.use_log_level("error"):
        events = _read_annotations_eeglab(header)
    parts, removed_s = [Part(0.0, 0.0)], 0.0
    for onset_s, duration_s, text in zip(
        events.onset.tolist(), events.duration.tolist(), events.description, strict=True
    ):
        if text in ("boundary", "-99") and onset_s > 0:
            removed_s += duration_s if duration_s > 0 else 0.0
            parts.append(Part(onset_s, onset_s + removed_s if duration_s > 0 else None))
    return Overlooked(parts=parts)


def _neuroscan(raw: "BaseRaw", path: Path) -> Overlooked | None:
    """MNE drops the four bits of an event that tell a break, and takes the start for one in the system's zone."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        header = file.read(900)
        channels, rate = struct.unpack_from("<H4xH", header, 370)
        (table,) = struct.unpack_from("<I", header, 886)
        file.seek(table)
        kind, size = struct.unpack("<BI4x", file.read(9).ljust(9, b"\0"))
        if kind not in (1, 2) or path.stat().st_size >= 2e9:  # beyond that size, the table's place has overflowed
            return None
        events = file.read(min(size, path.stat().st_size))
    first, each = 900 + 75 * channels, 8 if kind == 1 else 19
    frame_bytes = channels * int(raw._raw_extras[0]["n_bytes"])
    flagged = (struct.unpack_from("<3xBI", events, at) for at in range(0, len(events) - each + 1, each))
    parts = [Part((place - first) // frame_bytes / rate) for flags, place in flagged if flags >> 4 in _CNT_BREAKS]
    start = raw.info["meas_date"]
    return Overlooked(parts=parts, start=start and start.astimezone().replace(tzinfo=None))


def _blackrock(raw: "BaseRaw", path: Path) -> Overlooked:
    """MNE marks the zeros between packets a sample late, and overlays packets whose clock has started again."""
    firsts, counts = (raw._raw_extras[0][key] for key in ("timestamp", "nb_data_points"))
    require(
        (np.diff(firsts) >= counts[:-1] - 1).all(),
        f"{path.name} has a pause after which its clock starts again, so the parts cannot be placed. "
        "Save each part as a file of its own.",
    )
    rate = raw.info["sfreq"]
    holes = zip((firsts + counts).tolist(), firsts[1:].tolist(), strict=False)
    # Resampling changes the rate, and leaves the packets as they were.
    as_recorded = not raw.preload
    return Overlooked(holes_s=[(stop / rate, resume / rate) for stop, resume in holes if as_recorded and resume > stop])


def _mef(raw: "BaseRaw", path: Path) -> Overlooked:
    """Each block has a time. MNE looks for gaps in the samples' numbers, which have none, and drops late records."""
    from mne.io.mef._utils import _records_to_annotations

    session = raw._raw_extras[0]["session"]
    channels = session.session_md["time_series_channels"]
    name, channel = next(iter(channels.items()))
    rate = float(channel["section_2"]["sampling_frequency"][0])
    _, counts, _, times_us = session.get_channel_toc(name)
    stored_s, clock_s = (np.cumsum(counts) - counts) / rate, (times_us - times_us[0]) / 1e6
    records = zip(*_records_to_annotations(session, channels, int(times_us[0]))[:3], strict=True)
    return Overlooked(
        parts=list(map(Part, stored_s.tolist(), clock_s.tolist())),
        slack_s=max(0.05, 1.5 / rate),
        marks=[Annotation(*record) for record in records],
        marks_count_pauses=True,
    )


_READERS: dict[str, Callable[["BaseRaw", Path], Overlooked | None]] = {
    "RawBrainVision": _brainvision,
    "RawNihon": _nihon_kohden,
    "RawPersyst": _persyst,
    "RawEDF": _edf,
    "RawBDF": _edf,
    "RawEEGLAB": _eeglab,
    "RawGDF": lambda raw, _: Overlooked(parts=_marked(raw, _GDF_NEW_SEGMENT)),
    "RawCNT": _neuroscan,
    "RawNSX": _blackrock,
    "RawMEF": _mef,
}
