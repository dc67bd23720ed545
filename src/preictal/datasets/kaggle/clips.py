"""One clip of the Kaggle prediction contests: what its header says, and its signal."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from preictal.cache import cache_folder
from preictal.datasets.subject import Recording, Source
from preictal.errors import PreictalError, require
from preictal.files import atomic, digest_of, file_identity
from preictal.formats.arrays import Array, mat_variables
from preictal.rules.quality import runs_of

DETECTION_ADVICE = (
    "is from the 2014 seizure detection contest, which has no preictal clips. Read it with "
    "data=clips data.positive='*_ictal_*' data.negative='*_interictal_*'."
)
#: All channels at zero for this many samples is a drop-out. With few channels, one such sample can be chance.
_DROPOUT_SAMPLES = 4
_PIECE_S = 30


@dataclass(frozen=True)
class Header:
    """A clip without its signal. `sequence` is its place within an hour, from 1."""

    array: Array
    time_axis: int
    sample_rate: float
    channels: tuple[str, ...]
    sequence: int | None

    @property
    def samples(self) -> int:
        return self.array.shape[self.time_axis]


def read_headers(paths: Sequence[Path]) -> dict[Path, Header | str]:
    """Each clip's header, or why it cannot be read.

    The fields follow the signal, so a compressed clip must be unpacked to find them. They are kept in the cache.
    """
    folders = sorted({str(path.parent.resolve()) for path in paths})
    key = digest_of([folders, paths[0].name if paths else ""])[:24]
    index = cache_folder("kaggle") / f"{key}.v1.json"
    known: dict[str, Header] = {}
    with suppress(OSError, ValueError):
        known = TypeAdapter(dict[str, Header]).validate_python(json.loads(index.read_bytes()))
    packed: dict[str, Header] = {}

    def read(path: Path) -> Header | str:
        try:
            identity = file_identity(path)
            header = known.get(identity) or _read_header(path)
        except (PreictalError, OSError) as error:
            return str(error)
        if header.array.packed:
            packed[identity] = header
        return header

    with ThreadPoolExecutor(4) as pool:
        headers = dict(zip(paths, pool.map(read, paths), strict=True))
    if packed.keys() - known.keys():
        with suppress(OSError), atomic(index, durable=False) as partial:
            partial.write_text(json.dumps({identity: asdict(each) for identity, each in packed.items()}))
    return headers


def _read_header(path: Path) -> Header:
    variables = mat_variables(path)
    require(not {"data", "freq"} <= variables.keys(), f"{path} {DETECTION_ADVICE}")
    fields = next((each for each in variables.values() if isinstance(each, dict) and "data" in each), {})

    def scalar(name: str) -> float | None:
        field = fields.get(name)
        return float(field.values[0]) if isinstance(field, Array) and field.values else None

    array, rate = fields.get("data"), scalar("sampling_frequency") or scalar("iEEGsamplingRate")
    if not (isinstance(array, Array) and len(array.shape) == 2 and all(array.shape) and rate and 1 <= rate <= 1e6):
        raise PreictalError(f"{path} holds no struct with a signal and its rate. Download it again.")
    time_axis = int(array.shape[1] >= array.shape[0])
    count, names = array.shape[1 - time_axis], fields.get("channels")
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        names = [f"CH{row + 1}" for row in range(count)]
    require(len(names) == count, f"{path} names {len(names)} channels and holds {count}. Download it again.")
    sequence = scalar("sequence") or 0
    return Header(array, time_axis, rate, tuple(names), int(sequence) if sequence in range(1, 7) else None)


@dataclass(frozen=True)
class Signal:
    """A clip at its own rate, with drop-outs as NaN."""

    path: Path
    header: Header
    rows: tuple[int, ...]
    scale_uv: float
    verify: bool

    @property
    def identity(self) -> str:
        return f"kaggle:{file_identity(self.path)}:{self.rows}:{self.scale_uv!r}"

    def read(self, start: int, stop: int) -> np.ndarray:
        # With a margin, a drop-out at the edge is seen however the clip is cut.
        low, high = max(0, start - _DROPOUT_SAMPLES), min(self.header.samples, stop + _DROPOUT_SAMPLES)
        signal = self.header.array.read(self.path, self.header.time_axis, low, high, self.verify)
        for first, last in runs_of(np.logical_not(signal.any(axis=0)), _DROPOUT_SAMPLES):
            signal[:, first:last] = np.nan
        return signal[list(self.rows), start - low : stop - low] * np.float32(self.scale_uv)

    def recording(self, sample_rate: float) -> Recording:
        converted = Recording(self.path.name, 0.0, self.header.samples, self.header.sample_rate, self)
        converted = converted.resampled(sample_rate)
        return replace(converted, source=_InPieces(converted.source, len(self.rows), round(_PIECE_S * sample_rate)))


@dataclass(frozen=True)
class _InPieces:
    """Converted in one go, a 5,000 Hz clip would take a gigabyte."""

    source: Source
    channels: int
    piece: int

    @property
    def identity(self) -> str:
        return self.source.identity

    def read(self, start: int, stop: int) -> np.ndarray:
        signal = np.empty((self.channels, stop - start), np.float32)
        for first in range(start, stop, self.piece):
            last = min(stop, first + self.piece)
            signal[:, first - start : last - start] = self.source.read(first, last)
        return signal


@dataclass(frozen=True)
class Unreadable:
    """Stands for a test clip that cannot be read, because a submission needs a row for it all the same."""

    reason: str

    @property
    def identity(self) -> str:
        return f"unreadable:{self.reason}"

    def read(self, start: int, stop: int) -> np.ndarray:
        raise PreictalError(self.reason)
