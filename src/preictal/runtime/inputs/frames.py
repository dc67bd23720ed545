"""Raw binary input: each frame is an optional sync word, then one little-endian number for each channel."""

import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence

import numpy as np

from preictal.runtime.inputs.stream import Fault, Item, microvolts

FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}


class Frames:
    """Reads `rows` of frames with `width` numbers each.

    With a sync word, a frame counts only once the next one's word has come in its place, since a lost byte shows
    no earlier. Bytes that make no frame stand for as many missing samples as they would have filled.
    """

    def __init__(self, number: str, width: int, rows: Sequence[int], scale: float, sync: bytes = b"") -> None:
        self._frame = np.dtype([("sync", "u1", (len(sync),)), ("values", FORMATS[number], (width,))])
        self._rows, self._scale, self._sync = list(rows), scale, sync
        self._size = self._frame.itemsize
        self._data = b""
        self._in_step = not sync
        self._started = False
        self._skipped = self._replaced = 0

    def read(self, chunks: Iterable[bytes]) -> Iterator[Item]:
        for chunk in itertools.chain(chunks, [self._sync]):  # the last frame has no successor to vouch for it
            self._data += chunk
            while self._in_step or (yield from self._search()):
                yield from self._whole_frames()
                if self._in_step:
                    break
            yield None
        if len(self._data) > len(self._sync):
            yield Fault("garbled", "The input ends within a frame. Check --format and --channels.")

    def _whole_frames(self) -> Iterator[Item]:
        count = max(0, len(self._data) - len(self._sync)) // self._size
        if self._sync and count:
            successors = np.frombuffer(self._data, "u1", count * self._size, len(self._sync)).reshape(count, -1)
            wrong = (successors[:, -len(self._sync) :] != np.frombuffer(self._sync, "u1")).any(axis=1)
            if wrong.any():
                count, self._in_step = int(wrong.argmax()), False
        if count:
            values = np.frombuffer(self._data, self._frame, count)["values"]
            self._data = self._data[count * self._size :]
            yield microvolts(values[:, self._rows], self._scale)

    def _search(self) -> Generator[Item, None, bool]:
        """Skip to three sync words in a row, which signal is unlikely to mimic. Returns whether they were found."""
        data, size, sync = self._data, self._size, self._sync
        undecided = max(0, len(data) - 2 * size - len(sync) + 1)
        at = data.find(sync)
        while 0 <= at < undecided and not (data.startswith(sync, at + size) and data.startswith(sync, at + 2 * size)):
            at = data.find(sync, at + 1)
        self._in_step = 0 <= at < undecided
        skip = at if self._in_step else undecided
        self._data = data[skip:]
        self._skipped += skip
        missing = self._skipped // size
        if self._in_step and self._started:  # at the very start, part of a frame is only a port opened in mid-flow
            missing = max(1, (self._skipped + size // 2) // size)
        for _ in range(missing - self._replaced):
            yield Fault("garbled", "The sync word is not in its place. Check the cable, --baud, --sync and --channels.")
            yield np.full((len(self._rows), 1), np.nan, np.float32)
        self._replaced = missing
        if self._in_step:
            self._started, self._skipped, self._replaced = True, 0, 0
        return self._in_step
