"""From a stream of bytes to lines, rows of cells, and the names in a header.

A row is one string with `BREAK` between its cells, whatever the separator and quoting were, so NumPy can parse it in C.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

#: A space stands for any run of blanks.
SEPARATORS = ",;\t| "
BREAK = "\0"
#: Stands for a row whose quoted cell has no end in sight.
UNCLOSED = "\n"
#: The header must lie within this many lines.
HEADER_ROWS = 200
#: The start of a row that holds a remark, or a total.
ASIDE = re.compile(r"[\s\0]*+(#\s|#$|```|\x1a|(?P<total>(?i:(grand )?(totals?|sum|summe|gesamt))):?\s*(\0|$))")
#: A byte of a legacy code page, as `decoded` leaves it.
LEGACY = re.compile("[\udc80-\udcff]")

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}


def decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    """Each chunk's text, with Unix line ends and no byte-order mark. Bytes of a code page stay escaped for `recode`."""
    chunks, head = iter(chunks), b""
    for chunk in chunks:
        if len(head := head + chunk) >= 4:
            break
        yield ""
    encoding = next((name for name, marks in _MARKS.items() if head.startswith(marks)), None)
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if encoding is None and abs(even - odd) > len(head[:200]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    characters = codecs.getincrementaldecoder(encoding or "utf-8")("replace" if encoding else "surrogateescape")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    for chunk in chain([head], chunks):
        yield decoder.decode(chunk).replace("\ufeff", "")
    yield decoder.decode(b"", True)


def recode(text: str, code_page: str = "cp1252") -> str:
    """Text from `decoded`, read in a code page if it was no Unicode."""
    return text.encode(errors="surrogateescape").decode(code_page, "replace") if LEGACY.search(text) else text


def lines(chunks: Iterable[bytes], longest: int | None = None) -> Iterator[list[str]]:
    """For each chunk, the lines that it completes. Of an unfinished line, only `longest` characters are kept."""
    tail = ""
    for text in decoded(chunks):
        *complete, tail = (text := tail + text).split("\n")
        tail = tail[:longest]
        yield list(map(_without_nul, complete)) if "\0" in text else complete
    yield [_without_nul(tail.rstrip("\0\x1a"))]


def _without_nul(line: str) -> str:
    """NUL is padding before a line, or half of UTF-16 that a shell has appended. Elsewhere a character was lost."""
    return line.lstrip("\0").replace("\0", "\ufffd" if re.search(r"[^\0]{2}", line) else "")


def split(lines: list[str], separator: str, more: Iterable[str] = ()) -> list[str]:
    """A row for each line. A quoted cell may run over further lines, also of `more`; their rows are empty."""
    text = "".join(lines)
    if separator == BREAK or ('"' not in text and separator != " "):
        return [line.replace(separator, BREAK) for line in lines]
    if '"' not in text and text.isascii():  # str.split would also cut at a no-break space between thousands
        return [BREAK.join(line.split()) for line in lines]
    feed: Iterable[str] = chain(lines, more)
    if separator == " ":
        feed = (line.replace("\t", " ").strip(" ") for line in feed)
    reader = csv.reader((line + "\n" for line in feed), delimiter=separator, skipinitialspace=True)
    rows: list[str] = []
    try:
        while len(rows) < len(lines):
            rows.append(BREAK.join(next(reader)))
            while len(rows) < reader.line_num:
                rows.append("")
    except csv.Error:
        rows.append(UNCLOSED)
    return rows


def have_width(rows: list[str], width: int) -> bool:
    """Whether each row has this many cells, on one line. This is quicker than counting row by row."""
    codes = np.frombuffer("\n".join([*rows, ""]).encode(errors="replace"), np.uint8)
    skeleton = codes.compress((codes == ord(BREAK)) | (codes == ord("\n"))).tobytes()
    return skeleton == (BREAK * (width - 1) + "\n").encode() * len(rows)


def uncommented(header: list[str], separator: str) -> list[str]:
    """A header's names without single quotes, and without the sign that numpy.savetxt, for one, puts before them."""
    names = [re.sub(r"^[#%] *(?=\S)", "", header[0]), *header[1:]]
    return [name.strip("'") for name in names[separator == " " and names[0] in ("#", "%") :]] or [""]
