"""CSV input: a header of channel labels, then one row for each sample, read as it arrives."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from preictal.rules.channels import Montage
from preictal.runtime.bundle import Manifest
from preictal.runtime.inputs import csv_text
from preictal.runtime.inputs.csv_header import SEPARATORS, Header, no_header, stated_rate, unit
from preictal.runtime.inputs.csv_times import TimeColumn, check_rate, seconds
from preictal.runtime.inputs.stream import Fault, Item, microvolts, select

_MOST_TITLE_LINES = 200
_MOST_BARE_ROWS = 256
_PROBE_S = 4.0
_FEW_LINES = 8
_DECIMAL_COMMA = str.maketrans(",.", ".x")
_DIGITS = re.compile(r"[+-]?[.,]?\d")
_REMARK = re.compile(r"\s*(# .*|#|```\w*|\x1a)?\s*$")


class CsvReader:
    """Turns bytes into the same items however they are cut into chunks.

    Args:
        sample_rate, scale: Hertz and microvolts per unit, where the user has stated them.
        columns: The labels of a stream without a header.
    """

    def __init__(
        self,
        manifest: Manifest,
        source: str,
        sample_rate: float | None = None,
        scale: float | None = None,
        columns: Sequence[str] | None = None,
    ) -> None:
        self._manifest, self._source, self._stated_scale, self._stated_columns = manifest, source, scale, columns
        self._rate_is_stated, self._sample_rate = sample_rate is not None, sample_rate or manifest.sample_rate
        self._titles: list[str] = []
        self._labels: tuple[str, ...] = ()
        self._times: TimeColumn | None = None
        self._line = self._bare_rows = 0
        self._width: int | None = None

    def read(self, chunks: Iterable[bytes]) -> Iterator[Item]:
        for lines in csv_text.lines(chunks):
            yield from self._lines(lines)
            yield None
        if not self._labels:
            raise no_header(self._titles, self._manifest.channels, self._source)
        if self._times:
            yield from self._times.finish()

    def _lines(self, lines: list[str]) -> Iterator[Item]:
        """Many regular rows at once, and by halves where something among them is not regular."""
        if lines and (regular := self._regular_rows(lines)):
            self._line += len(lines)
            yield from self._samples(*regular)
        elif len(lines) > _FEW_LINES:
            yield from self._lines(lines[: len(lines) // 2])
            yield from self._lines(lines[len(lines) // 2 :])
        else:
            for line in lines:
                self._line += 1
                yield from self._row(line) if self._labels else self._title(line)

    def _title(self, line: str) -> Iterator[Item]:
        wanted = self._manifest.channels
        header = Header.parse(line, wanted)
        is_header = header is not None
        if not header and self._stated_columns:
            for separator in SEPARATORS:
                row = csv_text.cells(line.rstrip(separator), separator)
                if len(row) == len(self._stated_columns) <= 2 * sum(bool(_DIGITS.match(cell)) for cell in row):
                    header = header or Header(separator, tuple(self._stated_columns), (None,) * len(row))
        if not header or not line.strip():
            self._titles.append(line[:4096])
            if len(self._titles) > _MOST_TITLE_LINES:
                raise no_header(self._titles, wanted, self._source)
            return
        for title in self._titles:
            if (rate := stated_rate(title)) and not math.isclose(rate, self._sample_rate, rel_tol=1e-4):
                check_rate(rate, self._sample_rate, self._rate_is_stated, f"{self._source}: its title")
        columns, layout = select(header.labels, wanted, self._sample_rate, self._source)
        self._labels = layout.labels
        self._adopt(header, columns)
        yield layout
        if not is_header:
            yield from self._row(line)

    def _adopt(self, header: Header, columns: list[int]) -> None:
        self._header, self._columns, self._width = header, columns, None
        self._scale = np.array([self._stated_scale or header.units[column] or 1.0 for column in columns])
        self._numbers = csv_text.Numbers(header.separator, self._source)
        self._time_column = None if header.time_column in columns else header.time_column
        if self._time_column is not None and not self._times:
            probe = int(min(_PROBE_S, self._manifest.window_s) * self._sample_rate)
            label = header.labels[self._time_column]
            self._times = TimeColumn(label, self._sample_rate, self._rate_is_stated, probe, self._source)

    def _regular_rows(self, lines: list[str]) -> tuple[np.ndarray, list[str]] | None:
        """What `_row` would give for these lines, from NumPy's parser in C; None where only `_row` can tell."""
        if self._width is None or self._bare_rows or not self._numbers.mark:
            return None
        separator = self._header.separator
        if max(map(len, lines)) >= csv_text.LONGEST_LINE:
            return None
        if separator == " ":
            lines = [" ".join(line.split()) for line in lines]
        text = "\n".join(lines)
        if '"' in text:
            whole_cell = rf'(?<![^{separator}\n])"[^"{separator}\n]*"(?![^{separator}\n])'
            if 2 * len(re.findall(whole_cell, text)) != text.count('"'):
                return None
            text = text.replace('"', "")
            lines = text.split("\n")
        if {line.count(separator) for line in lines} != {self._width - 1} or not text.strip():
            return None
        if any(mark in text for mark in "#`\x1a") and any(map(_REMARK.match, lines)):
            return None
        spare = separator * (self._width - len(self._header.labels))
        if spare and not all(line.rstrip(" ").endswith(spare) for line in lines):
            return None
        if self._numbers.mark == "," and separator == ",":
            return None
        numeric = text.translate(_DECIMAL_COMMA).split("\n") if self._numbers.mark == "," else lines
        try:
            values = np.loadtxt(numeric, delimiter=separator, usecols=self._columns, comments=None, ndmin=2)
        except ValueError:
            return None
        column = self._time_column
        if len(values) != len(lines) or (column is not None and column >= self._width):
            return None
        return values, [] if column is None else [line.split(separator, column + 1)[column] for line in lines]

    def _row(self, line: str) -> Iterator[Item]:
        row = csv_text.cells(line, self._header.separator)
        if not any(row):
            yield from self._bare_row(line)
            return
        if _REMARK.match(line):
            self._new_header(line, row)
            return
        if 0 < self._bare_rows <= _MOST_BARE_ROWS:
            yield from self._missing(self._bare_rows)
        self._bare_rows = 0
        try:
            values = self._values(line, row)
        except ValueError as error:
            if not self._new_header(line, row) and not self._units(row):
                fault = Fault("garbled", f"{self._source}, line {self._line}: {error}.")
                yield from self._times.fault(fault) if self._times else [fault]
                # A lost line end joins two rows, and one cell of each.
                yield from self._missing(2 if self._width and 6 < len(row) == 2 * self._width - 1 else 1)
            return
        self._width = self._width or len(row)
        column = self._time_column
        yield from self._samples(np.array([values]), [] if column is None else row[column : column + 1])

    def _values(self, line: str, row: list[str]) -> list[float]:
        labels = self._header.labels
        # Columns after the last channel may be left out, if the rows do so from the start.
        fewest = min(self._width, len(labels)) if self._width else max(self._columns) + 1
        if len(line) >= csv_text.LONGEST_LINE:
            raise ValueError("it is too long for a row")
        if len(row) < fewest or any(row[len(labels) :]):
            raise ValueError(f"it has {len(row)} cells, and the header has {len(labels)}")
        try:
            return self._numbers.read([row[column] for column in self._columns])
        except ValueError as error:
            raise ValueError(f"{str(error)[:20]!r} is not a number") from None

    def _bare_row(self, line: str) -> Iterator[Item]:
        """Bare separators are how pandas writes a missing sample, but at the end only a spreadsheet's leftovers."""
        if not line.strip(" \t" if len(self._header.labels) == 1 else " ") or self._width is None:
            return
        self._bare_rows += 1
        if self._bare_rows > _MOST_BARE_ROWS:  # a live stream must not stay silent for long
            yield from self._missing(self._bare_rows if self._bare_rows == _MOST_BARE_ROWS + 1 else 1)

    def _new_header(self, line: str, row: list[str]) -> bool:
        """Joined files and restarted senders repeat the header, perhaps in another order."""
        words = sum(bool(re.search(r"[^\W\d]", cell)) for cell in row)
        header = Header.parse(line, self._labels) if words >= len(self._labels) else None
        if not header:
            return False
        terms = Montage.find(header.labels, self._labels, self._source).terms
        columns = [plus for plus, minus in terms if plus is not None and minus is None]
        if len(columns) < len(terms):
            return False
        self._adopt(header, columns)
        return True

    def _units(self, row: list[str]) -> bool:
        """Take up a row of units, or a rule, between the header and the first sample."""
        if self._width is not None or len(row) <= max(self._columns):
            return False
        names = [row[column] for column in self._columns]
        if any(re.search(r"\d", name) for name in names):
            return False
        self._scale = np.array(
            [self._stated_scale or unit(name) or scale for name, scale in zip(names, self._scale, strict=True)]
        )
        return True

    def _missing(self, count: int) -> Iterator[Item]:
        yield from self._samples(np.full((count, len(self._columns)), np.nan), [])

    def _samples(self, values: np.ndarray, stamps: list[str]) -> Iterator[Item]:
        signal = microvolts(values, self._scale)
        if self._times:
            times = np.array([seconds(stamp) for stamp in stamps]) if stamps else np.full(len(values), np.nan)
            yield from self._times.samples(signal, times)
        else:
            yield signal
