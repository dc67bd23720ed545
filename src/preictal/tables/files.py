"""From the bytes of a CSV, TSV or xlsx file to rows of text. `tables` is the interface."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from preictal.errors import PreictalError, require

#: The header must lie within this many rows and columns.
HEADER_ROWS, HEADER_COLUMNS = 200, 256
_SHEET_ROWS = 1_048_576
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1254", "mac_roman")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one separator.

    Args:
        rows: Gives the rows from the top. Its argument is the number of columns that matter.
        separator: None for a sheet.
        code_page: Where the file is no Unicode, the likeliest code page. Cells then hold one character a byte, for
            `decode`.
    """

    rows: Callable[[int], Iterator[list[str]]]
    separator: str | None = None
    code_page: str | None = None
    sheet: str | None = None

    def decode(self, cell: str, known: Collection[str] = ()) -> str:
        """A cell's text. A code page that turns it into one of the `known` names goes before the likeliest one."""
        if self.code_page is None or cell.isascii():
            return cell
        raw = cell.encode("latin-1")
        for code_page in _CODE_PAGES if known else ():
            if (text := raw.decode(code_page, "replace")).strip() in known:
                return text
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode(self.code_page, "replace")


def grids(path: Path, limit_mb: float) -> Iterator[Grid]:
    """Each sheet of a workbook, or a text under each separator. The content tells which it is, not the name."""
    require(path.is_file(), f"There is no file {path}. Check the path.")
    _check_size(path, path.stat().st_size, "holds", limit_mb)
    content = path.read_bytes()
    require(
        not content.startswith(b"\xd0\xcf\x11\xe0"),
        f"{path} is an old Excel file, or has a password. Save it as xlsx or CSV, without a password.",
    )
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(path, content, limit_mb)
        return
    content, code_page = to_utf8(content)
    require(content.strip(), f"{path} is empty. Save the table again.")
    for separator in ",;\t| ":

        def rows(width: int, separator: str = separator) -> Iterator[list[str]]:
            lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), "latin-1" if code_page else "utf-8")
            if separator == " ":
                lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
            return csv.reader(lines, delimiter=separator, skipinitialspace=True)

        yield Grid(rows, separator, code_page)


def to_utf8(content: bytes) -> tuple[bytes, str | None]:
    """Text as UTF-8 without byte-order mark or NUL. What is no Unicode stays as it is, with its likeliest code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if encoding is None and abs(even - odd) > len(content[:200]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding:
        content = content.decode(encoding, "replace").encode()
    content = content.replace(codecs.BOM_UTF8, b"").replace(b"\0", b"").removesuffix(b"\x1a")
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError as error:
        return content, _code_page(content[max(0, error.start - 1000) : error.start + 100_000])
    return content, None


def _code_page(sample: bytes) -> str:
    # Western text has its accents one or two at a time, and detectors often mistake a short sample of it.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _check_size(path: Path, size: int, verb: str, limit_mb: float) -> None:
    require(
        size <= limit_mb * 1e6,
        f"{path} {verb} {size / 1e6:,.1f} MB, and the limit for this table is {limit_mb:g} MB. "
        "Check that it is the right file, or split it.",
    )


def _sheets(path: Path, content: bytes, limit_mb: float) -> Iterator[Grid]:
    def damaged(error: Exception) -> PreictalError:
        return PreictalError(f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.")

    try:
        # zipfile never unpacks more than an entry declares, so the declared sizes are a true bound.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(path, sum(entry.file_size for entry in archive.infolist()), "unpacks to", limit_mb)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    except PreictalError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise damaged(error) from error
    with closing(book):
        for sheet in sorted(book.worksheets, key=lambda each: each.sheet_state != "visible"):
            sheet.reset_dimensions()  # writers often state a wrong extent

            def rows(width: int, sheet: Any = sheet) -> Iterator[list[str]]:
                try:
                    for row in islice(sheet.iter_rows(max_col=width, values_only=True), _SHEET_ROWS):
                        yield [_text(value) for value in row]
                except Exception as error:
                    raise damaged(error) from error

            yield Grid(rows, sheet=sheet.title)


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could pass for thousands
    return "" if value is None else str(value)
