"""The text of a CSV stream: its encoding, its lines and cells, and the ways in which numbers are spelled."""

import codecs
import csv
import io
import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator

#: A longer line is cut here and counts as garbled, so that noise without line ends cannot fill the memory.
LONGEST_LINE = 1 << 16

_ENCODINGS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"[^\0]\0[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]\0[^\0]", "utf-16-be"),
    (rb"", "utf-8-sig"),
)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_OTHER = {".": ",", ",": "."}
_SPELLING = {
    mark: re.compile(rf"[+-]?([1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|\d*)([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, other in _OTHER.items()
}
_ROWS_TO_SETTLE = 64

log = logging.getLogger(__name__)


def lines(chunks: Iterable[bytes]) -> Iterator[list[str]]:
    """For each chunk, the lines that it completes."""
    decoder, head, tail = None, b"", ""
    for chunk in chunks:
        if decoder is None:
            chunk = head = head + chunk
            decoder = _decoder(head) if len(head) >= 4 else None
        *complete, tail = (tail + (decoder.decode(chunk) if decoder else "")).split("\n")
        tail = tail[:LONGEST_LINE]
        yield complete
    tail += decoder.decode(b"", True) if decoder else _decoder(head).decode(head, True)
    yield [tail.removesuffix("\n")]


def _decoder(head: bytes) -> io.IncrementalNewlineDecoder:
    encoding = next(name for pattern, name in _ENCODINGS if re.match(pattern, head))
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)


def cells(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes or padding. A space as separator stands for any run of blanks."""
    line = line[:LONGEST_LINE]
    if separator == " ":
        line = " ".join(line.split())
    parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in parts or line.split(separator)]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


class Numbers:
    """Reads cells as numbers. The first that only one decimal mark can explain settles `mark` for the stream."""

    def __init__(self, separator: str, source: str) -> None:
        self.mark: str | None = None
        self._usual = self._guess = "," if separator == ";" else "."
        self._source = source
        self._rows = 0
        self._whole_numbers = self._warned = False

    def read(self, row: list[str]) -> list[float]:
        """NaN for a cell that says "missing". Raises ValueError with the cell for any other that is no number."""
        mark = self.mark or self._learn([_plain(cell) for cell in row if not is_missing(cell)])
        return [_number(cell, mark) for cell in row]

    def _learn(self, row: list[str]) -> str:
        fits = [{mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(cell)} for cell in row]
        if not all(fits) or not any(cell.strip("+-0") for cell in row):
            return self._guess
        if proof := next((marks for marks in fits if len(marks) == 1), None):
            self.mark = proof.pop()
            return self.mark
        # What is left is like 1,234. Among whole numbers the unusual mark groups thousands; otherwise it is decimal.
        self._whole_numbers |= any(cell.lstrip("+-0").isdigit() for cell in row)
        if doubtful := next((cell for cell in row if _OTHER[self._usual] in cell), None):
            self._guess = self._usual if self._whole_numbers else _OTHER[self._usual]
            if self._whole_numbers and not self._warned:
                log.warning("%s: %s is read as %g.", self._source, doubtful, _number(doubtful, self._guess))
                self._warned = True
        self._rows += 1
        if self._rows >= _ROWS_TO_SETTLE:
            self.mark = self._guess
        return self._guess


def _number(cell: str, mark: str) -> float:
    if _OTHER[mark] not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    text = _plain(cell)
    if not _SPELLING[mark].fullmatch(text) or not re.match(r"[+-]?[.,]?\d", text):
        raise ValueError(cell)
    return float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(",", "."))


def _plain(cell: str) -> str:
    """ASCII digits and spaces, and any kind of minus as a hyphen in front."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    if text[:1] == "(" and text[-1:] == ")":
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text[-1:] == "-" else text
