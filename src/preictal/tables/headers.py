"""Where a table begins: the sheet, the separator and the row that names the wanted columns."""

import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from preictal.errors import PreictalError, require
from preictal.tables.cells import UNITS, marks, tidy
from preictal.tables.files import Grid, grids


class Wanted(NamedTuple):
    """The columns to look for, among the first `width` of a row; None for all. See `read_table` for the rest."""

    layouts: Sequence[Sequence[str]]
    optional: Sequence[str]
    aliases: Mapping[str, Sequence[str]]
    width: int | None = 256
    headless: bool = False


class Header(NamedTuple):
    """An open grid, the header's last line, its names, and the position of each wanted column among them."""

    grid: Grid
    line: int
    names: list[str]
    positions: dict[str, int]


@contextmanager
def first_header(path: Path, wanted: Wanted, notes: list[str], limit_mb: float) -> Iterator[Header]:
    """The first table of a file. Afterwards `notes` tells of those on further sheets."""
    with closing(headers(path, wanted, notes, limit_mb, only_first=True)) as found:
        yield next(found)
        next(found, None)


def headers(
    path: Path, wanted: Wanted, notes: list[str], limit_mb: float, only_first: bool = False
) -> Generator[Header, None, None]:
    """A text's header, or that of each sheet which has one. `notes` is told of sheets with data that are not read."""
    names = dict.fromkeys([*(name for layout in wanted.layouts for name in layout), *wanted.optional])
    spellings = {name: [_key(each) for each in (name, *wanted.aliases.get(name, ()))] for name in names}
    nearest: tuple[int, list[str]] = (-1, [])
    first = None
    for grid in grids(path, limit_mb):
        has_numbers = False
        for line, header in grid.head(wanted.width):
            keys = [_key(cell) for cell in header[: wanted.width]]
            found = {name: keys.index(hits[0]) for name in names if (hits := [k for k in spellings[name] if k in keys])}
            layout = next((each for each in wanted.layouts if all(name in found for name in each)), None)
            if grid.separator == " " and found and not _is_spaced(grid, line, header, found, layout):
                continue
            if layout is not None:
                break
            has_numbers |= sum(cell[:1].isdigit() for cell in header) > 1
            if any(keys) and len(found) > nearest[0]:
                nearest = len(found), list(filter(None, header))
        else:
            if grid.sheet and has_numbers and not grid.hidden:
                notes.append(f"{path}: the sheet {grid.sheet} lacks the columns {_listed(wanted)}, and was not read.")
            continue
        if first and (only_first or grid.hidden):
            mend = "Unhide it" if grid.hidden and not only_first else f"Move its rows to the sheet {first.sheet}"
            notes.append(f"{path}: the sheet {grid.sheet} has the columns too, and was not read. {mend} if they count.")
            continue
        positions = {name: found[name] for name in (*layout, *wanted.optional) if name in found}
        for name, at in positions.items():
            require(
                keys.count(keys[at]) == 1, f"{grid.place(line)} has two columns named {name}. Remove or rename one."
            )
        first = first or grid
        yield Header(grid, line, header, positions)
        if not grid.sheet:
            return
    if first:
        return
    for grid in grids(path, limit_mb) if wanted.headless else ():
        if implied := _implied(grid, wanted):
            notes[:] = [note for note in notes if f"the sheet {grid.sheet} lacks" not in note]
            yield implied
            return
    raise PreictalError(
        f"{path} has no header row with the columns {_listed(wanted)}. "
        f"The nearest is {', '.join(nearest[1])[:120]!r}. Add or rename the columns."
    )


def _implied(grid: Grid, wanted: Wanted) -> Header | None:
    """The header that a table lacks whose rows begin with a name and a number."""
    filled = [(line, row) for line, row in grid.head(wanted.width) if any(row)]
    rows = [(line, row) for line, row in filled if len(row) > 1 and row[0] and marks(row[1])]
    if not rows or 2 * len(rows) < len(filled) or re.search(r"[;\t|]", rows[0][1][0]):
        return None
    require(
        rows[0][0] == filled[0][0],
        f"{grid.place(filled[0][0])} does not name the columns {', '.join(wanted.layouts[0])}. "
        "Rename them, or remove what stands above the data.",
    )
    names = [*wanted.layouts[0], *(f"column {at + 1}" for at in range(2, max(len(row) for _, row in rows)))]
    return Header(grid, rows[0][0] - 1, names, {name: at for at, name in enumerate(names)})


def _is_spaced(
    grid: Grid, line: int, header: Sequence[str], found: Mapping[str, int], layout: Sequence[str] | None
) -> bool:
    """Whether spaces part a row's columns, and not the words of a title, or of names such as "Event start"."""
    if any(re.search("[,;|]", cell) for cell in header):
        return False
    if layout is None:
        return True
    lines = list(islice(grid.lines(None), line - 1, line + 20))
    rows = [row for row in lines[1:] if re.search(r"\d", row) and not row.lstrip().startswith("#")]
    if "\t" in lines[0].strip() and " " in lines[0].strip():
        tabs = lines[0].count("\t")
        if any(row.count("\t") == tabs and len(row.split()) != len(header) for row in rows):
            return False
    # A last column of remarks may be empty in every row. More cells than that are missing only if names were cut up.
    least = max(len(header) - 1, max(found[name] for name in layout) + 1)
    return not rows or any(len(row.split()) >= least for row in rows)


def _listed(wanted: Wanted) -> str:
    return " or ".join(", ".join(each) for each in wanted.layouts)


def _key(name: str) -> str:
    words = re.findall(r"[^\W_]+", tidy(name[:200]).casefold())
    for unit, pattern in UNITS.items():
        if len(words) > 1 and re.fullmatch(pattern, words[-1]):
            words[-2:] = [unit] if words[-2] == "in" else [words[-2], unit]
    return "".join(words)
