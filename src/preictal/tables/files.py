"""A CSV, TSV or xlsx file as lines, read as they are needed."""

import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from preictal.errors import PreictalError, require
from preictal.tables import text
from preictal.tables.workbook_cells import shown

#: The largest table that is read whole, as a file and, for a workbook, unpacked.
LIMIT_MB = 256

_CHUNK_BYTES = 1 << 17
_SHEET_ROWS = 1_048_576
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1254", "mac_roman")


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one separator.

    Args:
        lines: Gives the lines from the top. Its argument is the number of columns that matter, or None for all.
    """

    path: Path
    lines: Callable[[int | None], Iterator[str]]
    separator: str = text.BREAK
    sheet: str | None = None
    hidden: bool = False

    def place(self, line: int) -> str:
        return f"{self.path}, sheet {self.sheet}, row {line}" if self.sheet else f"{self.path}, line {line}"

    def head(self, width: int | None) -> Iterator[tuple[int, list[str]]]:
        """The row that starts on each of the first lines, and the line on which it ends."""
        lines = list(islice(self.lines(width), text.HEADER_ROWS))
        for index, line in enumerate(lines):
            row, *further = text.split([line], self.separator, lines[index + 1 :])
            if further and index + 1 + len(further) == len(lines):  # a stray quote must not hide what the line is
                row, *further = text.split([line.replace('"', "")], self.separator)
            cells = list(map(self.decode, row.split(text.BREAK)))
            # Among spaces, a # is the name of a column only if the next row has a cell for it.
            is_name = cells[0] == "#" and len("".join(lines[index + 1 : index + 2]).split()) >= len(cells)
            yield index + 1 + len(further), cells if is_name else text.uncommented(cells, self.separator)

    def decode(self, cell: str, known: Collection[str] = ()) -> str:
        """A cell as trimmed NFC text. A code page that makes it a `known` name goes before the likeliest one."""
        if cell.isascii():
            return cell.strip()
        raw = cell.encode(errors="surrogateescape")
        names = (raw.decode(each, "replace") for each in (_CODE_PAGES if known and self._code_page else ()))
        cell = next((name for name in names if name.strip() in known), cell)
        cell = text.recode(cell, self._code_page) if text.LEGACY.search(cell) else cell
        return unicodedata.normalize("NFC", cell.replace("\xa0", " ").replace("\u200b", "").strip())

    @cached_property
    def _code_page(self) -> str:
        """The likeliest code page, or "" for Unicode."""
        sample = "\n".join(islice(filter(text.LEGACY.search, () if self.sheet else self.lines(None)), 2000))
        content = sample[:100_000].encode(errors="surrogateescape")
        # Western text has its accents one or two at a time, and detectors often mistake a short sample of it.
        if not re.search(rb"[\x80-\xff]{3}", content):
            return "cp1252" if content else ""
        from charset_normalizer import from_bytes

        best = from_bytes(content, cp_isolation=list(_CODE_PAGES)).best()
        return best.encoding if best else "cp1252"


def grids(path: Path, limit_mb: float = LIMIT_MB) -> Iterator[Grid]:
    """Each sheet of a workbook, or a text under each separator. The content tells which it is, not the name."""
    require(path.is_file(), f"There is no file {path}. Check the path.")
    _check_size(path, path.stat().st_size, "holds", limit_mb)
    start = next(_chunks(path), b"")
    require(
        not start.startswith(b"\xd0\xcf\x11\xe0"),
        f"{path} is an old Excel file, or has a password. Save it as xlsx or CSV, without a password.",
    )
    if start.startswith(b"PK\x03\x04"):
        yield from _sheets(path, limit_mb)
        return

    def lines(_: int | None) -> Iterator[str]:
        return chain.from_iterable(text.lines(_chunks(path)))

    require(any(line.strip() for line in lines(None)), f"{path} is empty. Save the table again.")
    yield from (Grid(path, lines, separator) for separator in text.SEPARATORS)


def to_utf8(content: bytes) -> bytes:
    """Text as UTF-8 without byte-order mark or NUL. What is no Unicode stays as it is."""
    return "".join(text.decoded([content])).replace("\0", "").removesuffix("\x1a").encode(errors="surrogateescape")


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, _CHUNK_BYTES), b"")


def _check_size(path: Path, size: int, verb: str, limit_mb: float) -> None:
    require(
        size <= limit_mb * 1e6,
        f"{path} {verb} {size / 1e6:,.1f} MB, and the limit for this table is {limit_mb:g} MB. "
        "Check that it is the right file, or split it.",
    )


def _sheets(path: Path, limit_mb: float) -> Iterator[Grid]:
    def damaged(error: Exception) -> PreictalError:
        return PreictalError(f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.")

    def lines(sheet: Any, width: int | None) -> Iterator[str]:
        sheet.reset_dimensions()  # writers often state a wrong extent
        try:
            for row in islice(sheet.iter_rows(max_col=width), _SHEET_ROWS):
                yield text.BREAK.join(map(shown, row)).replace("\n", " ")
        except Exception as error:
            raise damaged(error) from error

    with path.open("rb") as file:
        try:
            # zipfile never unpacks more than an entry declares, so the declared sizes are a true bound.
            with zipfile.ZipFile(file) as archive:
                _check_size(path, sum(entry.file_size for entry in archive.infolist()), "unpacks to", limit_mb)
            import openpyxl

            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        except PreictalError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise damaged(error) from error
        with closing(book):
            for sheet in sorted(book.worksheets, key=lambda each: each.sheet_state != "visible"):
                yield Grid(path, partial(lines, sheet), sheet=sheet.title, hidden=sheet.sheet_state != "visible")
