"""Which rows of a seizure table are seizures. Some lists also hold background, artefacts, and files without any."""

import re
from collections.abc import Sequence

from preictal.datasets.assemble.seizure_words import is_hedged, may_be_seizure, meaning
from preictal.errors import few
from preictal.tables.table import Table

_NO_TIME = re.compile(r"(?i)|-+|[\u2013\u2014/]|#?n/?a|nan|none|null|nil|no|keine?r?")
_PLACEHOLDER = re.compile(r"(0+([.,]0*)?|-1([.,]0*)?|0?0:00:00(\.0*)?)")
_BACKGROUND = re.compile(
    r"(?i)bckg|impd|nesz|pnes|background|non[\W_]?epileptic( event)?|false[\W_]?(alarm|positive|detection)"
)
#: Types of seizure, as they stand in a column in which other rows say "seizure".
_SEIZURE_TYPE = re.compile(r"(?i)focal|general|partial|clinical|electrographic|typical|motor|f[ib]?[at]c?s\b|[cs]ps")
_OTHER_EVENT = re.compile(
    r"(?i)none|normal|baseline|artf|([a-z]+[ _])?art[ie]facts?|noise|spikes?|spsw|ieds?|[gp]l?[ep]ds?|eyem|"
    r"eyes[ _](open|closed)|impedance([ _]check)?|calibration|photic( stimulation)?|"
    r"hyperventilation|(patient |push |event )?button( press(ed)?)?|(pre|post|inter)[\W_]?ictal"
)
#: These can be the type of a seizure as well as that of another event.
_STATE = re.compile(r"(?i)arousal|a?sleep|a?wake")
#: "No clinical seizure" or "no further seizure" may well be said of a row that is one.
_THERE_WAS_NONE = re.compile(
    r"(?i)((no|not an?|non|without)[\W_]*(epileptic )?(seizures?|sz|events)|seizure[\W_]?free|keine? anf[a\xe4]lle?)"
    r"( (in this file|recorded|seen|observed|found|captured))?\s*([,;.(:-].*)?"
)
_KIND_COLUMN = re.compile(
    r"(event|trial|seizure|sz)?(type|label|class|category|kind)|event(name)?|annotation|value|marker"
)
_FLAG_COLUMN = re.compile(
    r"(is|has|n|no|num|numberof|noof)?(seizures?|sz|ictal)(infile|count|present|yn|yesno)?|label|class|confirmed|target"
)
_NO = {"no", "n", "false", "none", "nein", "non"}


def seizure_rows(table: Table, onset: str, end: str) -> Table:
    """The table without the rows that say there was no seizure. Notes name those, and the rows that are in doubt."""
    unused = [[(_plain(name), name, cell) for name, cell in table.unused(row)] for row in range(len(table))]
    distinct = {(key, cell) for cells in unused for key, _, cell in cells}
    numbers = {key for key, cell in distinct if cell in ("0", "0.0") and _counts_rows(key, unused)}
    naming = {key for key, cell in distinct if _names_kinds(key, cell)}
    denials = {
        (key, cell)
        for key, cell in distinct
        if _denies(key, cell, key in numbers)
        or (key in naming and (_STATE.fullmatch(cell) or _OTHER_EVENT.fullmatch(cell)))
    }
    kept, dropped, doubtful = [], [], []
    for row, (*times, cells) in enumerate(zip(table.text(onset), table.text(end), unused, strict=True)):
        where = table.where(row).removeprefix(f"{table.path}, ")
        denial = next((each for each in cells if (each[0], each[2]) in denials), None)
        if denial:
            dropped.append(f"{where} ({denial[1]} {denial[2][:40]!r})")
        elif all(_NO_TIME.fullmatch(cell) or _THERE_WAS_NONE.fullmatch(cell) for cell in times):
            dropped.append(f"{where} (no times)")
        elif all(map(_PLACEHOLDER.fullmatch, times)):
            dropped.append(f"{where} (both times are {times[0]})")
        else:
            kept.append(row)
            odd = [(name, cell) for key, name, cell in cells if _doubts(key, cell, key in naming)]
            doubtful += [f"{where} ({name} {cell[:40]!r})" for name, cell in odd[:1]]
    if dropped:
        table.notes.append(f"{table.path}: these rows are no seizures: {few(dropped, 5)}.")
    if doubtful:
        table.notes.append(
            f"{table.path}: these rows count as seizures, despite what they say: {few(doubtful, 5)}. Remove any that "
            "is none."
        )
    return table.select(kept)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _names_kinds(column: str, cell: str) -> bool:
    """Whether a cell shows that its column tells seizures from other events, as in a list of all annotations."""
    if _KIND_COLUMN.fullmatch(column):
        return meaning(cell) == "seizure"
    return not re.search("comment|note|remark", column) and cell.casefold() in ("seizure", "sz", "seiz", "ictal")


def _counts_rows(key: str, rows: Sequence[Sequence[tuple[str, str, str]]]) -> bool:
    """Whether a column numbers the seizures or their types from 0, as against saying yes or no."""
    values = [cell for cells in rows for each, _, cell in cells if each == key]
    if re.match("n|is|has|.*count", key):
        return False
    return not set(values) <= {"0", "1", "0.0", "1.0"} or (key in ("seizure", "sz") and values in (["0"], ["0", "1"]))


def _denies(column: str, cell: str, numbered: bool) -> bool:
    if _BACKGROUND.fullmatch(cell) and not re.search("eeg|before|state|vigil", column):
        return True
    if _THERE_WAS_NONE.fullmatch(cell):
        return True
    if _FLAG_COLUMN.fullmatch(column) and (cell.casefold() in _NO or (cell in ("0", "0.0") and not numbered)):
        return True
    return bool(_KIND_COLUMN.fullmatch(column) and (_OTHER_EVENT.fullmatch(cell) or meaning(cell) == "denied"))


def _doubts(column: str, cell: str, names_kinds: bool) -> bool:
    said = meaning(cell)
    if said != "silent":
        return said == "denied" or is_hedged(cell)
    if names_kinds and not (may_be_seizure(cell) or _SEIZURE_TYPE.search(cell)):
        return True
    return bool(re.match(r"(?i)art[ie]fact|rejected|excluded|doubtful|unsure", cell)) or (
        cell == "0" and bool(_FLAG_COLUMN.fullmatch(column))
    )
