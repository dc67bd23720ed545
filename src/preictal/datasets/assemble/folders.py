"""Finding files in a dataset's folders, and naming them in notes."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path


def natural_key(name: object) -> list[str | int]:
    """Sorts clip2 before clip10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(name).casefold()))]


def name_order(name: str) -> list[int | str]:
    """A sort key for files that puts run-2 before run-10, whatever their suffixes."""
    return natural_key(name.rpartition(".")[0] or name)


def is_litter(name: str) -> bool:
    """Whether a file or folder is hidden, or is one that an archiver or an open spreadsheet leaves behind."""
    return name.startswith((".", "~$")) or name == "__MACOSX"


def walk_files(root: Path) -> Iterator[Path]:
    """Every file below a folder, in natural order. Links are followed, and each folder is entered once."""
    seen = set()
    for folder, subfolders, names in os.walk(root, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted((name for name in subfolders if not is_litter(name)), key=natural_key)
        yield from (Path(folder, name) for name in sorted(names, key=natural_key) if not is_litter(name))


def left_out(reasons: dict[str, str], most: int = 5) -> list[str]:
    """Notes that name every file left out, and give the first few reasons."""
    notes = [f"Left out: {reason}" for reason in list(reasons.values())[:most]]
    rest: Sequence[str] = list(reasons)[most:]
    return notes + ([f"Left out as well: {', '.join(rest)}."] if rest else [])
