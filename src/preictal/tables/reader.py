"""The one reader of tables that people type or export: CSV, TSV and xlsx.

    table = read_table(path, ("file", "onset_s", "end_s"), ("onset", "end"), optional=["subject"])
    if "onset_s" in table:
        files, onsets_s = table.text("file"), table.numbers("onset_s")
    else:
        onsets, ends = table.datetimes("onset", "end", within=[(first_sample, last_sample)])
    raise table.error(row, "file", "is no recording", "Correct the name.")

Whatever cannot be read raises a `PreictalError` that names the file, line, value and mend. Show `Table.notes` to the
user after reading the columns.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, islice
from pathlib import Path

import numpy as np

from preictal.errors import PreictalError, require
from preictal.tables.cells import UNITS, is_unit, tidy
from preictal.tables.files import LIMIT_MB, Grid, grids
from preictal.tables.table import Table
from preictal.tables.text import ASIDE, BREAK, UNCLOSED, have_width, split, uncommented

_HEADER_COLUMNS = 256
_BATCH_CELLS = 250_000


def read_table(
    path: Path,
    *layouts: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    limit_mb: float = LIMIT_MB,
) -> Table:
    """Read the table below the first row that names all columns of one of the `layouts`.

    Names match whatever their case, spacing and punctuation, so `Onset (seconds)` is `onset_s`. `aliases` gives a
    column's other names, best first. The table has the first layout that fits, and the `optional` columns it finds.
    """
    names = dict.fromkeys([*(name for layout in layouts for name in layout), *optional])
    spellings = {name: [_key(each) for each in (name, *(aliases or {}).get(name, ()))] for name in names}
    closest: tuple[int, list[str]] = (-1, [])
    for grid in grids(path, limit_mb):
        for line, header in grid.head(_HEADER_COLUMNS):
            keys = [_key(cell) for cell in header[:_HEADER_COLUMNS]]
            found = {
                name: keys.index(hits[0])
                for name in names
                if (hits := [each for each in spellings[name] if each in keys])
            }
            layout = next((each for each in layouts if all(name in found for name in each)), None)
            if layout is not None:
                wanted = {name: found[name] for name in (*layout, *optional) if name in found}
                for name, at in wanted.items():
                    require(keys.count(keys[at]) == 1, f"{path} has two columns named {name}. Remove or rename one.")
                header = header[: max(wanted.values()) + 1] if grid.sheet else header
                notes: list[str] = []
                return Table(grid, wanted, data_rows(grid, line, header, [*wanted.values()], notes), notes)
            if any(keys) and len(found) > closest[0]:
                closest = len(found), list(filter(None, header))
    raise PreictalError(
        f"{path} has no header row with the columns {' or '.join(', '.join(each) for each in layouts)}. "
        f"The nearest is {', '.join(closest[1])[:120]!r}. Add or rename the columns."
    )


def data_rows(
    grid: Grid, skip: int, header: list[str], positions: Sequence[int], notes: list[str], *, holes: bool = False
) -> Iterator[tuple[list[str], np.ndarray]]:
    """Batches of the rows below the first `skip` lines, with their line numbers. `notes` is told of rows passed over.

    `positions` are the columns that matter. With `holes`, a row that is empty there is a missing sample, and stays.
    """

    def is_data(text: str, where: str) -> bool:
        """As against nothing, units, a remark, a total or the header again."""
        swallowed = any(part.count(grid.separator) >= max(1, width - 1) for part in text.split("\n")[1:])
        require(text != UNCLOSED and not swallowed, f"{where}: a quotation mark is opened and not closed. Remove it.")
        row, aside = list(map(grid.decode, text.split(BREAK))), ASIDE.match(text)
        filled, values = list(filter(None, row)), [row[at] for at in positions if at < len(row)]
        if not filled or (aside and not aside["total"]) or uncommented(row, grid.separator) == header:
            return holes and not filled and len(row) > 1
        require(
            grid.separator not in ", " or not any(row[width:]),
            f"{where} has {len(row)} cells, and the header has {width}. "
            f"Put quotation marks around a value that holds a {'comma' if grid.separator == ',' else 'space'}.",
        )
        if holes and filled[0][0] in "-0123456789":
            return True
        if aside or not any(values) or (filled[0].startswith("#") and len(filled) == 1):
            notes.append(f"{where} was not read as data: {', '.join(filled)[:60]!r}.")
            return False
        return not all(map(is_unit, values))

    width, line = len(header), skip + 1
    # Few rows need a closer look: not those of the right width that have a number where it matters.
    numeric = "|".join(rf"(?:[^\0]*+\0){{{at}}}[^\0\w]*+\d" for at in positions[:8])
    plain = re.compile(rf"(?!{ASIDE.pattern}|[\s\0]*+#)(?:{numeric})").match
    source = islice(grid.lines(width), skip, None)
    while rows := split(list(islice(source, _BATCH_CELLS // width + 1)), grid.separator, source):
        even = have_width(rows, width)
        kept = [bool(plain(row)) and (even or (row.count(BREAK) == width - 1 and "\n" not in row)) for row in rows]
        for index in np.flatnonzero(np.logical_not(kept)).tolist():
            kept[index] = bool(rows[index]) and is_data(rows[index], grid.place(line + index))
            rows[index] = rows[index].replace("\n", " ") + BREAK * (width - 1 - rows[index].count(BREAK))
        yield list(compress(rows, kept)), line + np.flatnonzero(kept)
        line += len(rows)


def _key(name: str) -> str:
    words = re.findall(r"[^\W_]+", tidy(name[:200]).casefold())
    for unit, pattern in UNITS.items():
        if len(words) > 1 and re.fullmatch(pattern, words[-1]):
            words[-2:] = [unit] if words[-2] == "in" else [words[-2], unit]
    return "".join(words)
