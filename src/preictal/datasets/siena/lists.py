"""The text of a Seizures-list file, to what it says of each seizure. The lists were typed by hand."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from preictal.errors import require
from preictal.tables import text as typed

_LIMIT_BYTES = 200_000  # the release's lists hold under 3,000
_SHOWN = 120
_HEADING = re.compile(r"seizure ?(?:n[or]?\W{0,3}|number ?|# ?)?(\d{1,4})(?!\d)", re.I)
_CHANNEL = re.compile(r"channel ?\d+ ?: ?(.+)", re.I)
# Matched from the start of a line: "start time" is also part of the registration's line.
_FIELDS = {
    "file": re.compile(r"file ?name ?[:=]?(.*)", re.I),
    "file_start": re.compile(r"registration ?start ?time ?[:=]?(.*)", re.I),
    "file_end": re.compile(r"registration ?end ?time ?[:=]?(.*)", re.I),
    "onset": re.compile(r"(?:seizure ?)?start ?time ?[:=]?(.*)", re.I),
    "end": re.compile(r"(?:seizure ?)?end ?time ?[:=]?(.*)", re.I),
}
# A stray space can stand anywhere, as in "1 6.49.25", and either separator in either place.
_CLOCK = re.compile(r"(?<![\d.:])(\d(?: ?\d)?) ?[.:] ?(\d ?\d) ?[.:] ?(\d ?\d)(?!\d)")
_NOT_PART_OF_A_CLOCK = re.compile(r"\d|\b[ap]\.? ?m\b", re.I)


@dataclass(frozen=True)
class Line:
    """What follows a line's keyword."""

    number: int
    value: str

    def __str__(self) -> str:
        return f"line {self.number} ({self.value[:_SHOWN]!r})"

    @property
    def clocks_s(self) -> list[int]:
        """Each time of day on the line, in seconds after midnight. None at all, unless every one can be read."""
        found = [[int(part.replace(" ", "")) for part in parts] for parts in _CLOCK.findall(self.value)]
        if _NOT_PART_OF_A_CLOCK.search(_CLOCK.sub(" ", self.value)):
            return []
        if any(hour > 23 or minute > 59 or second > 59 for hour, minute, second in found):
            return []
        return [3600 * hour + 60 * minute + second for hour, minute, second in found]


@dataclass
class Entry:
    """One seizure's block of lines.

    Args:
        line: Where the block begins.
        number: The seizure's number in its heading, if it has one.
        lines: By field: file, file_start, file_end, onset and end.
    """

    line: int
    number: int | None = None
    lines: dict[str, Line] = field(default_factory=dict)


@dataclass(frozen=True)
class SeizureList:
    """A whole list.

    Args:
        strays: Lines that hold a time of day under no known keyword.
    """

    name: str
    channels: list[str]
    entries: list[Entry]
    strays: list[Line]


def read_list(path: Path) -> SeizureList:
    with path.open("rb") as file:
        content = file.read(_LIMIT_BYTES + 1)
    require(len(content) <= _LIMIT_BYTES, f"{path} is too large for a list of seizures.")
    channels, strays, blocks = [], [], [Entry(1)]
    for number, raw in enumerate((each for part in typed.lines([content]) for each in part), 1):
        line = " ".join(typed.recode(raw).split())
        if channel := _CHANNEL.fullmatch(line):
            channels.append(channel[1])
        elif found := next(((key, hit) for key, pattern in _FIELDS.items() if (hit := pattern.fullmatch(line))), None):
            if found[0] in blocks[-1].lines:  # the next seizure, whose heading is lost
                blocks.append(Entry(number))
            blocks[-1].lines[found[0]] = Line(number, found[1][1].strip())
        else:
            if heading := _HEADING.match(line):
                blocks.append(Entry(number, int(heading[1])))
            if _CLOCK.search(line):
                strays.append(Line(number, line))
    # What stands before the first heading without a seizure's times holds for each seizure that names no file.
    shared = {} if blocks[0].lines.keys() & {"onset", "end"} else blocks.pop(0).lines
    for block in blocks:
        block.lines = block.lines if "file" in block.lines else shared | block.lines
    require(blocks, f"{path} lists no seizure, and every subject of the release has one.")
    return SeizureList(path.name, channels, blocks, strays)
