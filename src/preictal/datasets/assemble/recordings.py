"""A file's stretches as recordings, and what its reader has to say of it."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from preictal.datasets.subject import Recording
from preictal.errors import few
from preictal.formats.files import open_file
from preictal.formats.signal_file import SignalFile

_MOST_NOTES = 20


def recordings_of(file: SignalFile, channels: Sequence[str], start_s: float = 0.0) -> list[Recording]:
    """One recording a stretch, at the file's own rate. Its first sample lies at `start_s`."""
    timed = ((each, each.stretch.offset_s) for each in file.excerpts(channels))
    return [
        Recording(file.name, start_s + offset_s, each.samples, each.sample_rate, each, file_offset_s=offset_s)
        for each, offset_s in timed
    ]


def read_recordings(path: Path | str, channels: Sequence[str]) -> list[Recording]:
    """One file on its own. With no subject to carry them, its notes are warnings."""
    recordings = recordings_of(file := open_file(Path(path)), channels)
    for note in file_notes([file]):
        warnings.warn(note, stacklevel=2)
    return recordings


def file_notes(files: Sequence[SignalFile]) -> list[str]:
    """What was mended, dropped or assumed in these files. Files with the same note share it."""
    names: dict[str, list[str]] = {}
    for file in files:
        for note in file.notes:
            names.setdefault(note, []).append(file.name)
    notes = [f"{few(group)}: {note}" for note, group in names.items()]
    if rest := dict.fromkeys(name for group in list(names.values())[_MOST_NOTES:] for name in group):
        notes[_MOST_NOTES:] = [f"There are more such notes on {', '.join(rest)}. Inspect fewer files to see them."]
    return notes
