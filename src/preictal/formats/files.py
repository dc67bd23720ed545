"""Files of EEG, whatever their format: finding them, and opening them."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from preictal.errors import PreictalError, few, require
from preictal.formats.edf import open_edf
from preictal.formats.mne_raw import MneFile, open_with_mne
from preictal.formats.persyst import open_persyst
from preictal.formats.signal_file import SignalFile

_OWN_READERS: dict[str, Callable[[Path, str | None], SignalFile]] = {
    ".edf": open_edf,
    ".bdf": open_edf,
    ".rec": open_edf,
    ".lay": open_persyst,
}
_MNE_SUFFIXES = (".gdf", ".vhdr", ".ahdr", ".fif", ".fif.gz", ".set", ".cnt", ".cdt", ".nxe", ".nedf", ".ns3")
_FOLDER_SUFFIXES = (".mff", ".mefd")
#: Recordings of their own, unless a header file of the same name lies beside them.
_SIGNAL_SUFFIXES, _HEADER_SUFFIXES = (".eeg", ".dat", ".data"), (".vhdr", ".ahdr", ".lay", ".set")
#: Recorders' own formats that nothing here reads, and archives.
_UNREAD_SUFFIXES = (".trc", ".e", ".erd", ".sig", ".nwb", ".xdf", ".ncs", ".ns5", ".gz", ".zip", ".7z", ".rar")


def open_file(path: Path, name: str | None = None) -> SignalFile:
    """A file's header. `name` stands for the file in messages and results."""
    require(path.exists(), f"There is no file {path}. Check the path.")
    return _OWN_READERS.get(path.suffix.lower(), open_with_mne)(path, name)


def open_files(paths: Mapping[str, Path]) -> tuple[list[SignalFile], list[str], list[str]]:
    """The files whose header can be read, the names of the others, and a note on each that gives no signal."""
    files, unreadable, notes = [], [], []
    for name, path in paths.items():
        try:
            files.append(file := open_file(path, name))
            notes += [f"Left out: {file.damage}"] if file.damage else []
        except (PreictalError, OSError) as error:
            unreadable.append(name)
            notes.append(f"Left out: {error}")
    # A FIF recording that was split at 2 GB is read whole through its first file.
    later_parts = {
        Path(part).resolve() for file in files if isinstance(file, MneFile) for part in file.raw.filenames[1:] if part
    }
    files = [file for file in files if not later_parts or paths[file.name].resolve() not in later_parts]
    return [_until_next(file, files) if file.lost_s else file for file in files], unreadable, notes


def _until_next(file: SignalFile, files: Sequence[SignalFile]) -> SignalFile:
    """A recorder that fails may have promised more than it recorded, so a lost end stops where another file starts."""
    whole_s = file.span_s - file.lost_s
    starts_s = [(other.start - file.start).total_seconds() for other in files if other.start and file.start]
    return replace(file, lost_s=min([file.lost_s, *(max(0.0, at_s - whole_s) for at_s in starts_s if at_s > 0)]))


def unread_notes(folder: Path) -> list[str]:
    """Notes on what may hold recordings, and is none of the `recording_paths`."""
    files, links = [], []
    for parent, folders, names in os.walk(folder):
        folders[:] = [n for n in folders if not n.startswith((".", "__")) and not n.lower().endswith(_FOLDER_SUFFIXES)]
        links += [name for name in folders if Path(parent, name).is_symlink()]
        files += [
            name
            for name in names
            if name.lower().endswith(_UNREAD_SUFFIXES) and not name.lower().endswith(".fif.gz") and name[0] != "."
        ]
    notes = [f"Not read: {few(sorted(files), 4)}. Unpack recordings, or export them as EDF."] if files else []
    return notes + [f"Links to folders are not followed: {few(sorted(links), 4)}. Link each file."] * bool(links)


def recording_paths(folder: Path, below: bool = True) -> list[Path]:
    """The recordings in a folder, and `below` it, by their suffixes. Hidden files are passed over."""
    found = []
    for parent, folders, names in os.walk(folder):
        found += [Path(parent, name) for name in folders if name.lower().endswith(_FOLDER_SUFFIXES)]
        folders[:] = [name for name in folders if not name.startswith((".", "__")) and Path(parent, name) not in found]
        headed = {name.rpartition(".")[0] for name in names if name.lower().endswith(_HEADER_SUFFIXES)}
        for name in names:
            alone = name.lower().endswith(_SIGNAL_SUFFIXES) and name.rpartition(".")[0] not in headed
            if not name.startswith(".") and (alone or name.lower().endswith((*_OWN_READERS, *_MNE_SUFFIXES))):
                found.append(Path(parent, name))
        if not below:
            break
    return sorted(found)
