"""A file's stretches as recordings."""

from collections.abc import Sequence
from pathlib import Path

from preictal.datasets.subject import Recording
from preictal.formats.files import open_file
from preictal.formats.signal_file import SignalFile


def recordings_of(file: SignalFile, channels: Sequence[str], start_s: float = 0.0) -> list[Recording]:
    """One recording a stretch, at the file's own rate. Its first sample lies at `start_s`."""
    timed = ((each, each.stretch.offset_s) for each in file.excerpts(channels))
    return [
        Recording(file.name, start_s + offset_s, each.samples, each.sample_rate, each, file_offset_s=offset_s)
        for each, offset_s in timed
    ]


def read_recordings(path: Path | str, channels: Sequence[str]) -> list[Recording]:
    return recordings_of(open_file(Path(path)), channels)
