"""Arrays in MAT (version 5 to 7) and npy files, located from their headers and read on demand.

SciPy's reader loads a whole struct to show one field, and allocates whatever a header claims. A subject's clips can
fill 15 GB, so this walks the headers, checks each size, and leaves the signal on disk.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from preictal.errors import PreictalError, raise_if_passing, require
from preictal.files import file_identity

#: The largest array. A 10-minute clip of 24 channels at 5,000 Hz takes 576 MB as float64.
LIMIT_MB = 2048

_NUMERIC_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR = 1, 2, 4
_COMPLEX = 0x800
_SMALL_BYTES = 1 << 16  # the most that a name, a shape or a text may take
_MOST_ELEMENTS = 20_000
_BEST_DEFLATE_RATIO = 1032
_PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Array:
    """Where an array lies in a file.

    Args:
        offset: Of its first byte, in the file or in the unpacked variable.
        packed: Offset and length of the compressed variable that holds it, if any.
        values: The content, where it is only a few numbers.
    """

    dtype: str
    shape: tuple[int, ...]
    offset: int
    fortran: bool = True
    packed: tuple[int, int] | None = None
    values: tuple[float, ...] | None = None

    def read(self, path: Path, time_axis: int, start: int, stop: int, verify: bool = True) -> np.ndarray:
        """Float32 `(channels, stop - start)` of a two-dimensional array. `verify` checks compressed content."""
        with _explained(path):
            if self.packed:
                flat = _unpacked(path, file_identity(path), self, verify)
            else:
                flat = np.memmap(path, self.dtype, "r", self.offset, (math.prod(self.shape),))
            matrix = flat.reshape(self.shape, order="F" if self.fortran else "C")
            with np.errstate(over="ignore", invalid="ignore"):
                return np.array((matrix if time_axis else matrix.T)[:, start:stop], np.float32, order="C")


def npy_array(path: Path) -> Array:
    """The array in an npy file. Pickled objects are refused, because loading them could run code."""
    with _explained(path), path.open("rb") as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        place = file.tell()
        _check(int.from_bytes(file.read(2 if first else 4), "little") < _SMALL_BYTES, "its header is too long")
        file.seek(place)
        read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        require(dtype.kind in "iuf", f"{path} holds {dtype} values, not plain numbers. Save it as a float array.")
        _check(min(shape, default=0) >= 0, "its shape is negative")
        _check_size(math.prod(shape) * dtype.itemsize, path.stat().st_size - file.tell())
        return Array(dtype.str, shape, file.tell(), fortran)


def mat_variables(path: Path) -> dict[str, Any]:
    """A MAT file's variables: an `Array` for numbers, text, a list for cells, a dictionary for a struct, or None."""
    with _explained(path), path.open("rb") as file:
        header, size = file.read(128), path.stat().st_size
        _check(header[126:] in (b"IM", b"MI"), "it is no MAT file of version 5 to 7")
        order = "<" if header[126:] == b"IM" else ">"
        require(
            struct.unpack(order + "H", header[124:126]) != (0x200,),
            f"{path} is a MAT file of version 7.3, which is not read. Save it with MATLAB's -v7 option.",
        )
        variables: dict[str, Any] = {}
        place, budget = 128, iter(range(_MOST_ELEMENTS))
        while place + 8 <= size:
            file.seek(place)
            kind, length = struct.unpack(order + "II", file.read(8))
            if variables and kind not in (_MATRIX, _COMPRESSED):
                break  # padding after the last variable
            _check_size(length, size - place - 8)
            walker = _Walker(file, order, budget, place, (place + 8, length) if kind == _COMPRESSED else None)
            name, variables[name] = walker.matrix(length * _BEST_DEFLATE_RATIO if walker.packed else size, 0)
            place += 8 + length
        return variables


def _check(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _check_size(claimed: int, room: int) -> None:
    _check(claimed <= room, f"it claims {claimed:,} bytes where there is room for {max(0, room):,}")
    _check(claimed <= LIMIT_MB * 1e6, f"it claims {claimed / 1e6:,.0f} MB, and the limit for a clip is {LIMIT_MB} MB")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except PreictalError:
        raise
    except Exception as error:  # NumPy's header parser passes on tokenizer and syntax errors too
        raise_if_passing(error)
        raise PreictalError(f"{path} cannot be read: {error}. Copy or save it again.") from error


def _inflate(file: BinaryIO, packed: tuple[int, int], verify: bool) -> Iterator[bytes]:
    """A compressed variable in pieces. Without `verify`, it is read as a bare stream, which has no checksum."""
    skipped = 0 if verify else 2
    file.seek(packed[0] + skipped)
    inflater, left = zlib.decompressobj(15 if verify else -15), packed[1] - skipped
    while not inflater.eof:
        raw = inflater.unconsumed_tail
        if not raw:
            raw = file.read(max(0, min(left, 1 << 16)))
            left -= len(raw)
        piece = inflater.decompress(raw, _PIECE_BYTES)
        if not raw and not piece:
            return
        yield piece


@lru_cache(maxsize=1)  # a clip is read piece by piece, and the next one takes its place
def _unpacked(path: Path, identity: str, array: Array, verify: bool) -> np.ndarray:
    _unpacked.cache_clear()  # or the last clip would be held while this one is unpacked
    content = np.empty(math.prod(array.shape) * np.dtype(array.dtype).itemsize, np.uint8)
    place = -array.offset
    with path.open("rb") as file:
        for piece in _inflate(file, array.packed or (0, 0), verify):
            low, high = max(0, place), min(len(content), place + len(piece))
            if low < high:
                content[low:high] = np.frombuffer(piece, np.uint8, high - low, low - place)
            place += len(piece)
    _check(place >= len(content), "it ends too soon")
    return content.view(array.dtype)


class _Walker:
    """Steps through one variable. Moving `place` forward costs nothing until something beyond it is read."""

    def __init__(
        self, file: BinaryIO, order: str, budget: Iterator[int], place: int, packed: tuple[int, int] | None
    ) -> None:
        self.file, self.order, self.budget, self.packed = file, order, budget, packed
        self.place = 0 if packed else place
        self._pieces = _inflate(file, packed, verify=False) if packed else None
        self._buffer, self._buffer_start = b"", 0

    def matrix(self, limit: int, depth: int) -> tuple[str, Any]:
        """The name and value of the array that starts here and ends by `limit`."""
        _check(next(self.budget, None) is not None and depth < 10, "it holds too many nested values for a clip")
        kind, length, end = self._tag(limit)
        _check(kind == _MATRIX, "its content is damaged")
        name, value = "", None
        if length:
            (flags,) = struct.unpack_from(self.order + "I", self._small(end)[1])
            if flags & 0xFF <= 15:  # the classes above are MATLAB's own objects
                shape = tuple(np.frombuffer(self._small(end)[1], self.order + "u4").tolist())
                name = self._small(end)[1].decode("latin-1")
                value = self._value(flags, shape, end, depth)
        self.place = end
        return name, value

    def _value(self, flags: int, shape: tuple[int, ...], end: int, depth: int) -> Any:
        array_class, count = flags & 0xFF, math.prod(shape)
        if array_class == _CELL:
            return [self.matrix(end, depth + 1)[1] for _ in range(count)]
        if array_class == _STRUCT and count == 1:
            (width,) = struct.unpack(self.order + "I", self._small(end)[1])
            names = self._small(end)[1]
            fields = [names[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(names), width)]
            return {field: self.matrix(end, depth + 1)[1] for field in fields}
        if array_class == _CHAR and count < _SMALL_BYTES / 4:
            kind, raw = self._small(end)
            text = raw.decode(
                f"utf-16-{'le' if self.order == '<' else 'be'}" if kind in (4, 17) else "utf-8", "replace"
            )
            rows = [text[row :: shape[0]].strip() for row in range(min(shape[0], len(text)))]
            return rows if len(rows) > 1 else "".join(rows)
        if array_class < 6 or flags & _COMPLEX:
            return None
        kind, length, _ = self._tag(end)
        _check(kind in _NUMERIC_TYPES, "its content is damaged")
        dtype, offset = np.dtype(self.order + _NUMERIC_TYPES[kind]), self.place
        _check(length == count * dtype.itemsize, f"it claims {count:,} values and holds {length // dtype.itemsize:,}")
        values = tuple(np.frombuffer(self._read(length), dtype).tolist()) if count <= 256 else None
        return Array(dtype.str, shape, offset, packed=self.packed, values=values)

    def _tag(self, limit: int) -> tuple[int, int, int]:
        """An element's type, its length, and where the next one starts."""
        (kind,) = struct.unpack(self.order + "I", self._read(4))
        if kind >> 16:  # up to four bytes share a word with their tag
            return kind & 0xFFFF, min(4, kind >> 16), self.place + 4
        (length,) = struct.unpack(self.order + "I", self._read(4))
        _check_size(length, limit - self.place)
        return kind, length, self.place + length + -length % 8

    def _small(self, limit: int) -> tuple[int, bytes]:
        kind, length, end = self._tag(limit)
        _check(length <= _SMALL_BYTES, "its content is damaged")
        content, self.place = self._read(length), end
        return kind, content

    def _read(self, count: int) -> bytes:
        if self._pieces is None:
            self.file.seek(self.place)
            content = self.file.read(count)
        else:
            while self._buffer_start + len(self._buffer) < self.place + count:
                if (piece := next(self._pieces, None)) is None:
                    break
                passed = min(len(self._buffer), self.place - self._buffer_start)
                self._buffer, self._buffer_start = self._buffer[passed:] + piece, self._buffer_start + passed
            content = self._buffer[self.place - self._buffer_start : self.place - self._buffer_start + count]
        _check(len(content) == count, "it ends too soon")
        self.place += count
        return content
