"""The one reader of tables that people type or export: CSV, TSV and xlsx.

    table = read_table(path, ("file", "onset_s", "end_s"), ("onset", "end"), optional=["subject"])
    if "onset_s" in table:
        files, onsets_s = table.text("file"), table.numbers("onset_s")
    else:
        onsets, ends = table.datetimes("onset", "end", within=[(first_sample, last_sample)])
    raise table.error(row, "file", "is no recording", "Correct the name.")

    for part in read_parts(path, ("time",)):  # a table of any length
        times, names, values = part.instants("time"), part.others, part.values()

Whatever cannot be read raises a `PreictalError` that names the file, line, value and mend. Show `Table.notes` to the
user after reading the columns.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, compress, islice
from pathlib import Path

import numpy as np

from preictal.errors import PreictalError, require
from preictal.tables.cells import is_unit, marks
from preictal.tables.files import LIMIT_MB, Grid
from preictal.tables.headers import Wanted, first_header, headers
from preictal.tables.parts import Part, first_mark
from preictal.tables.table import Table
from preictal.tables.text import ASIDE, BREAK, UNCLOSED, split, uncommented

_BATCH_CELLS = 250_000
# The second is what pandas makes of the first when it saves a table again.
_NO_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?")


def read_table(
    path: Path,
    *layouts: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    limit_mb: float = LIMIT_MB,
    headless: bool = False,
) -> Table:
    """Read the table below the first row that names all columns of one of the `layouts`.

    Names match whatever their case, spacing and punctuation, so `Onset (seconds)` is `onset_s`. `aliases` gives a
    column's other names, best first. The table has the first layout that fits, and the `optional` columns it finds.
    With `headless`, a file may also begin with data: a name and a number, which are the first layout's two columns.
    """
    notes: list[str] = []
    with first_header(path, Wanted(layouts, optional, aliases or {}, headless=headless), notes, limit_mb) as found:
        grid, line, header, wanted = found
        header = header[: max(wanted.values()) + 1] if grid.sheet else header
        return Table(grid, wanted, data_rows(grid, line, header, [*wanted.values()], notes), notes)


def read_sheets(
    path: Path,
    *layouts: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    limit_mb: float = LIMIT_MB,
) -> list[Table]:
    """As `read_table`, but a table for each visible sheet that has the columns, and with the `unused` cells too.

    There is at least one. They share their notes.
    """
    tables: list[Table] = []
    notes: list[str] = []
    for grid, line, header, wanted in headers(path, Wanted(layouts, optional, aliases or {}), notes, limit_mb):
        header = header[: max(at for at, name in enumerate(header) if name) + 2] if grid.sheet else header
        tables.append(Table(grid, wanted, data_rows(grid, line, header, [*wanted.values()], notes), notes, header))
    return tables


def read_parts(
    path: Path,
    *layouts: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Iterator[Part]:
    """Read a table of any length, found as by `read_table`, in consecutive parts of bounded size.

    There is at least one part, and an empty one only if the table has no rows. The parts share their notes and their
    decimal mark. Columns without a name are passed over.
    """
    notes: list[str] = []
    with first_header(path, Wanted(layouts, optional, aliases or {}, None), notes, math.inf) as found:
        grid, line, header, wanted = found
        named = [at for at, name in enumerate(header) if not _NO_NAME.fullmatch(name)]
        header = header[: named[-1] + 1] if grid.sheet else header
        others: dict[str, int] = {}
        for at in sorted(set(named) - set(wanted.values())):
            is_new = others.setdefault(header[at], at) == at
            require(is_new, f"{grid.place(line)} has two columns named {header[at]}. Remove or rename one.")
        batches = partial(data_rows, grid, line, header, [*wanted.values()], features=True)
        numeric = [*others.values(), *(at for name, at in wanted.items() if name.endswith("_s"))]
        rest = batches(notes)
        first = next(rest, ([], np.zeros(0, int)))
        # A second reading starts only if the first batch does not tell.
        mark = first_mark(grid, (rows for rows, _ in chain([first], islice(batches([]), 1, None))), numeric)
        parts = (Part(grid, wanted, others, batch, notes, mark, line) for batch in chain([first], rest))
        filled = filter(len, parts)
        yield next(filled, Part(grid, wanted, others, ([], np.zeros(0, int)), notes, mark, line))
        yield from filled


def data_rows(
    grid: Grid,
    skip: int,
    header: list[str],
    positions: Sequence[int],
    notes: list[str],
    *,
    holes: bool = False,
    features: bool = False,
) -> Iterator[tuple[list[str], np.ndarray]]:
    """Batches of the rows below the first `skip` lines, with their line numbers. `notes` is told of rows passed over.

    `positions` are the columns that matter. With `holes`, a row that is empty there is a missing sample, and stays.
    With `features`, all columns matter: a row with any number stays, and a cell without a column is refused.
    """

    def is_data(text: str, where: str) -> bool:
        """As against nothing, units, a remark, a total or the header again."""
        swallowed = any(part.count(grid.separator) >= max(1, width - 1) for part in text.split("\n")[1:])
        require(text != UNCLOSED and not swallowed, f"{where}: a quotation mark is opened and not closed. Remove it.")
        row, aside = list(map(grid.decode, text.split(BREAK))), ASIDE.match(text)
        filled, values = list(filter(None, row)), [row[at] for at in positions if at < len(row)]
        if not filled or (aside and not aside["total"]) or uncommented(row, grid.separator) == header:
            return holes and not filled and len(row) > 1
        if any(row[width:]) and (features or grid.separator in ", "):
            inner = {",": "comma", " ": "space"}.get(grid.separator)
            mend = f"Put quotation marks around a value that holds a {inner}." if inner else "Name every column."
            raise PreictalError(f"{where} has {len(row)} cells, and the header has {width}. {mend}")
        if not aside and ((holes and filled[0][0] in "-0123456789") or (features and any(map(marks, filled)))):
            return True
        if aside or not any(values) or (filled[0].startswith("#") and len(filled) == 1):
            notes.append(f"{where} was not read as data: {', '.join(filled)[:60]!r}.")
            return False
        return not all(map(is_unit, values))

    width, line = len(header), skip + 1
    # Few rows need a closer look: not those of the right width that have a number where it matters.
    numeric = "|".join(rf"(?:[^\0]*+\0){{{at}}}[^\0\w]*+\d" for at in positions[:8])
    plain = re.compile(rf"(?:(?=\d)|(?!{ASIDE.pattern}|[\s\0]*+#))(?:{numeric})").match
    source = islice(grid.lines(width), skip, None)
    while rows := split(list(islice(source, _BATCH_CELLS // width + 1)), grid.separator, source):
        kept = [row.count(BREAK) == width - 1 and "\n" not in row and plain(row) is not None for row in rows]
        for index in np.flatnonzero(np.logical_not(kept)).tolist():
            kept[index] = bool(rows[index]) and is_data(rows[index], grid.place(line + index))
            rows[index] = rows[index].replace("\n", " ") + BREAK * (width - 1 - rows[index].count(BREAK))
        yield list(compress(rows, kept)), line + np.flatnonzero(kept)
        line += len(rows)
