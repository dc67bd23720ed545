"""Whose a table's rows are: the subject and the file that each one names."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from preictal.datasets.assemble.file_clock import Slot
from preictal.errors import PreictalError, few, require
from preictal.tables.names import folded, match_names
from preictal.tables.table import Table

_WHO = re.compile(r"(?i)^(id|name|code|case|pseudonym)$|^pat|^pt\b|subj")


class Sharers(NamedTuple):
    """Who may be meant by a table.

    Args:
        known: Every subject that has a folder.
        alone: The table was given for one subject, or there is no other.
        own: It lies in the subject's folder.
    """

    known: list[str]
    alone: bool
    own: bool


def own_rows(table: Table, subject: str, sharers: Sharers) -> Table:
    """The rows of one subject, by the column subject or else by the sheet's name."""
    if "subject" not in table:
        return table if _is_own_sheet(table, subject, sharers) else table.select([])
    cells = table.text("subject", sharers.known)
    if "" in cells and any(cells):
        raise table.error(cells.index(""), "subject", "is empty", "Name the subject in every row.")
    if not any(cells):
        require(sharers.alone or not cells, f"{table.path} serves several subjects. Name the subject in every row.")
        return table
    meant = match_names(cells, sharers.known)
    for cell, found in meant.items():
        if len(found) > 1 and subject in found:
            mend = "Format the column as text, and write the folder's name."
            raise table.error(cells.index(cell), "subject", f"could be {' or '.join(found[:3])}", mend)
        if found == [subject] and folded(cell).lstrip("0") != folded(subject).lstrip("0"):
            table.notes.append(f"{table.path}: {cell[:60]!r} is taken for {subject}.")
    rows = [row for row, cell in enumerate(cells) if meant[cell] == [subject]]
    if not rows and sharers.alone and len(set(map(folded, cells))) == 1:
        if meant[cells[0]] and sharers.own:
            mend = "Move the table to that subject's folder, or correct the name."
            raise table.error(0, "subject", f"is another subject than {subject}, in whose folder it lies", mend)
        # A hospital's own name for the subject is no reason to doubt the table, but p02 for p01 is.
        if not meant[cells[0]] and (sharers.own or _letters(cells[0]) != _letters(subject)):
            table.notes.append(
                f"{table.path} names the subject {cells[0][:60]!r}, which is taken for {subject}. If it is someone "
                "else's table, remove it."
            )
            return table
    if strangers := sorted(cell[:60] for cell, found in meant.items() if not found or (sharers.alone and not rows)):
        table.notes.append(f"{table.path} also has rows for {few(strangers)}, which were not used.")
    return table.select(rows)


def _is_own_sheet(table: Table, subject: str, sharers: Sharers) -> bool:
    """For a table without the column subject. One that shows signs of other subjects is refused."""
    title = table.sheet or ""
    named = match_names([title], sharers.known)[title] if title and not (title.isdigit() and sharers.own) else []
    if named:
        return named == [subject]
    if _is_like(title, subject) or (
        title and not sharers.alone and any(_letters(title) == _letters(name) != "" for name in sharers.known)
    ):
        table.notes.append(f"{table.path} also has a sheet for {title}, which was not used.")
        return False
    mend = "Add a column named subject" + (f", or name the sheet {title} after its subject." if title else ".")
    require(sharers.alone, f"{table.path} serves several subjects. {mend}")
    others = {folded(name): name for name in sharers.known if _letters(name) and folded(name) != folded(subject)}
    labels = {folded(table.path.parent.name), *re.split(r"[ _.]", folded(table.path.stem))}
    strangers = {label for label in labels & others.keys() if _letters(label) == _letters(subject)}
    if strangers and not sharers.own and folded(subject) not in labels:
        raise PreictalError(
            f"By its path, {table.path} is the table of {others[min(strangers)]}, and not of {subject}. Correct "
            "data.seizures or data.start_times, or add a column named subject."
        )
    unused = [table.unused(row) for row in range(len(table))]
    naming = {column for cells in unused for column, cell in cells if folded(cell) == folded(subject)}
    for row, cells in enumerate(unused):
        for column, cell in cells:
            if folded(cell) in others or (_is_like(cell, subject) and (column in naming or _WHO.search(column))):
                raise PreictalError(
                    f"{table.where(row)} names {cell}, who is not {subject}, in the column {column!r}. Rename that "
                    "column subject."
                )
    for row, cell in enumerate(table.text("file") if "file" in table else ()):
        folders = set(re.split(r"[\\/]", folded(cell))[:-1])
        if folded(subject) not in folders and (strangers := folders & others.keys()):
            raise table.error(row, "file", f"is a file of {others[min(strangers)]}", "Add a column named subject.")
    return True


def _is_like(name: str, subject: str) -> bool:
    """Whether a name is the subject's with other digits, as p07 is of p01."""
    name, subject = folded(name), folded(subject)
    return name != subject and bool(_letters(subject)) and re.sub(r"\d", "0", name) == re.sub(r"\d", "0", subject)


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", folded(name))


def file_names(table: Table, slots: Sequence[Slot], strict: bool = True) -> list[str]:
    """The file that each row means, with or without its folder and suffix. Unless `strict`, "" where there is none."""
    names = {name: slot.name for slot in slots for name in (slot.name, *slot.also)}
    spellings: dict[str, set[str]] = {}
    for name, kept in names.items():
        for spelling in {folded(name), folded(name).rpartition("/")[2]}:
            for key in (spelling, spelling.rpartition(".")[0]):
                spellings.setdefault(key, set()).add(kept)
    cells = table.text("file", names)
    # Only a name without its suffix can pass for a number or a date.
    altered = match_names(filter(None, cells), {folded(name).rpartition("/")[2].rpartition(".")[0] for name in names})
    result = []
    for row, cell in enumerate(cells):
        parts = folded(cell).replace("\\", "/").split("/")
        tails = ["/".join(parts[first:]) for first in range(max(0, len(parts) - 64), len(parts))] if cell else []
        found = {names[cell]} if cell in names else next((spellings[tail] for tail in tails if tail in spellings), None)
        found = found or {name for stem in altered.get(cell, ()) for name in spellings[stem]}
        if len(found) > 1:
            raise table.error(row, "file", f"could be {' or '.join(sorted(found)[:3])}", "Write the whole name.")
        if not found and strict:
            close = difflib.get_close_matches(cell[:300], names, 1)
            mend = f"Did you mean {close[0]}?" if close else "Correct the name, or add the file."
            raise table.error(row, "file", "is none of the subject's recordings", mend)
        if not found:
            table.notes.append(f"{table.where(row)}: {cell[:60]!r} is none of the subject's recordings.")
        result.append(min(found, default=""))
    return result
