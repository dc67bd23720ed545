"""SWEC's files: parts and their index in HDF5, and hours and their index in MAT. None has a clock."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from preictal.errors import PreictalError, raise_if_passing, require
from preictal.files import file_identity
from preictal.formats.arrays import Array, mat_variables
from preictal.formats.signal_file import Annotation, Signal, SignalFile, Stretch

_SIGNAL, _SEIZURES = "data/ieeg", "data/seizures"
_MOST_CHANNELS, _MOST_SEIZURES, _HIGHEST_RATE_HZ = 1024, 100_000, 100_000
_INSTALL = "Install it with: pip install h5py hdf5plugin"


class MissingLibraryError(PreictalError):
    """No fault of one file: none of its kind can be read."""


@dataclass(frozen=True)
class Index:
    """What a `_total.h5` or `_info.mat` file says of the whole recording.

    Args:
        seizures_s: Each onset and end, from the recording's first sample.
        shape: Channels and samples, which only HDF5 gives.
        places: By its number, each part's first sample and length, where a virtual dataset records them.
        holds_signal: The file has the samples itself, in place of a virtual dataset.
    """

    sample_rate: float
    seizures_s: list[tuple[float, float]]
    shape: tuple[int, int] | None = None
    places: dict[int, tuple[int, int]] = field(default_factory=dict)
    holds_signal: bool = False


@dataclass(frozen=True, kw_only=True)
class Piece(SignalFile):
    """A part or an hour. Its channels are called CH1, CH2 and so on.

    Args:
        array: Where a MAT file has the signal; None for HDF5.
    """

    path: Path
    samples: int
    array: Array | None = None

    @property
    def identity(self) -> str:
        return file_identity(self.path)

    def read(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        if self.array is None:
            return _read_chunks(self.path, list(rows), start, stop)
        block = self.array.read(self.path, int(self.array.shape[0] == len(self.signals)), start, stop)
        return block if list(rows) == list(range(len(block))) else block[list(rows)]

    def annotations(self) -> list[Annotation]:
        return []


def read_total(path: Path) -> Index:
    """No sample is read through the virtual dataset: it gives zeros, and no error, for a part that it cannot find."""
    with _hdf5(path) as file:
        require(_SEIZURES in file, f"{path} has no {_SEIZURES}. Fetch it again.")
        table, signal = file[_SEIZURES], _signal(file, path)
        require(table.size <= _MOST_SEIZURES, f"{path} claims {table.size:,} seizures. Fetch it again.")
        seizures = _seizures(_flat(table["onsets"]), _flat(table["offsets"]), path) if table.size else []
        places = {}
        for source in signal.virtual_sources() if signal.is_virtual else ():
            # The name's subject is passed over: in most folders it is not that of the files.
            if number := re.search(r"part_(\d+)\.h5$", source.file_name):
                (_, first), (_, last) = source.vspace.get_select_bounds()
                places[int(number[1])] = (first, last + 1 - first)
        stored = not signal.is_virtual and signal.id.get_storage_size() > 0
        rate = _rate(_flat(file.attrs.get("sampling_rate", [])), path, "sampling_rate")
        return Index(rate, seizures, signal.shape, places, stored)


def read_info(path: Path) -> Index:
    variables = mat_variables(path)

    def values(key: str) -> Sequence[float]:
        found = variables.get(key)
        if not isinstance(found, Array) or found.values is None:
            raise PreictalError(f"{path} has no short list of numbers named {key}. Fetch it again.")
        return found.values

    return Index(_rate(values("fs"), path, "fs"), _seizures(values("seizure_begin"), values("seizure_end"), path))


def open_part(path: Path, sample_rate: float) -> Piece:
    with _hdf5(path) as file:
        signal = _signal(file, path)
        require(not signal.is_virtual and not signal.external, f"{path} only points to other files. Fetch it again.")
        own = _flat(file.attrs.get("sampling_rate", sample_rate))
        require(
            _rate(own, path, "sampling_rate") == sample_rate,
            f"{path} has {own[0]} Hz, and the total file {sample_rate:g} Hz. Fetch both again.",
        )
        _require_filters(signal, path)
        channels, samples = signal.shape
    return _piece(path, channels, samples, sample_rate)


def open_hour(path: Path, sample_rate: float) -> Piece:
    array = mat_variables(path).get("EEG")
    if not isinstance(array, Array) or len(array.shape) != 2:
        raise PreictalError(f"{path} has no matrix named EEG. Fetch it again.")
    return _piece(path, min(array.shape), max(array.shape), sample_rate, array)


def _piece(path: Path, channels: int, samples: int, sample_rate: float, array: Array | None = None) -> Piece:
    require(0 < channels <= _MOST_CHANNELS and samples, f"{path} holds {channels} by {samples} values. Fetch it again.")
    return Piece(
        name=path.name,
        start=None,
        signals=tuple(Signal(f"CH{number}", sample_rate) for number in range(1, channels + 1)),
        stretches=(Stretch(0.0, 0.0, samples / sample_rate),),
        path=path.absolute(),
        samples=samples,
        array=array,
    )


def _flat(values: Any) -> list[float]:
    """A number may be stored alone or in an array, and a list as a row or a column."""
    return np.ravel(values).tolist()


def _rate(values: Sequence[float], path: Path, key: str) -> float:
    rate = float(values[0]) if len(values) == 1 else math.nan
    require(1 <= rate <= _HIGHEST_RATE_HZ, f"{path} gives no sampling rate in {key}. Fetch it again.")
    return rate


def _seizures(onsets: Sequence[float], ends: Sequence[float], path: Path) -> list[tuple[float, float]]:
    require(len(onsets) == len(ends), f"{path} has {len(onsets)} onsets and {len(ends)} ends. Fetch it again.")
    pairs = [(float(onset), float(end)) for onset, end in zip(onsets, ends, strict=True)]
    for number, (onset_s, end_s) in enumerate(pairs, 1):
        require(
            0 <= onset_s <= end_s < math.inf,
            f"{path}: seizure {number} cannot run from {onset_s:g} s to {end_s:g} s. Fetch the file again.",
        )
    return pairs


@contextmanager
def _hdf5(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError as error:
        raise MissingLibraryError(f"{path} needs h5py. {_INSTALL}") from error
    with suppress(ImportError):  # whether a file needs one of its filters shows when the file is opened
        import hdf5plugin  # noqa: F401
    try:
        # Locks fail on many network file systems, and nothing writes to a dataset.
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except PreictalError:
        raise
    except Exception as error:  # h5py raises several kinds for damaged content
        raise_if_passing(error)
        raise PreictalError(f"{path} cannot be read: {error}. Fetch it again.") from error


def _signal(file: Any, path: Path) -> Any:
    signal = file.get(_SIGNAL)
    require(
        getattr(signal, "ndim", 0) == 2 and signal.dtype.kind in "iuf",
        f"{path} has no matrix of numbers named {_SIGNAL}. Fetch it again.",
    )
    return signal


def _require_filters(signal: Any, path: Path) -> None:
    from h5py import h5z

    settings = signal.id.get_create_plist()
    if not all(h5z.filter_avail(settings.get_filter(index)[0]) for index in range(settings.get_nfilters())):
        raise MissingLibraryError(f"{path} is compressed with a filter that needs hdf5plugin. {_INSTALL}")


def _read_chunks(path: Path, rows: list[int], start: int, stop: int) -> np.ndarray:
    """Each chunk is unpacked once, for all channels. One that was never written is missing, where HDF5 gives zeros."""
    output = np.full((len(rows), stop - start), np.nan, np.float32)
    with _hdf5(path) as file:
        signal = _signal(file, path)
        require(stop <= signal.shape[1], f"{path} ends early. Fetch it again.")
        if not signal.id.get_storage_size():
            return output
        size = signal.chunks[1] if signal.chunks else 1 << 16
        for first in range(start - start % size, stop, size):
            if not signal.chunks or signal.id.get_chunk_info_by_coord((0, first)).byte_offset is not None:
                low, high = max(start, first), min(stop, first + size)
                output[:, low - start : high - start] = signal[:, low:high][rows]
    return output
