"""From a list's times of day to seconds within files. A slip is mended only where the files leave one reading."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from preictal.datasets.siena.lists import Entry, Line, SeizureList
from preictal.datasets.subject import Seizure
from preictal.errors import PreictalError, require
from preictal.formats.signal_file import SignalFile

DAY_S, _HOUR_S = 86_400, 3600
#: A list's registration ends up to 20 s before its file does.
_SLACK_S = 60
#: The release's longest seizure lasts 151 s. Far beyond that, one of the two times is mistyped.
_LONGEST_S = 1800
#: Two times that are given for one moment lie no further apart.
_ALTERNATIVES_S = 300
_MOST_NOTES = 20
_NAME = re.compile(r"PN(\d\d)(?:-(\d{1,4}(?:\.\d{1,4})*)?)?(?:\.EDF)?")


@dataclass
class Placed:
    """A list's seizures by file, in seconds from the file's first sample.

    Args:
        clocks_s: The time of day of that sample.
        doubts: For each file whose seizures are not all known, why.
    """

    seizures: dict[str, list[Seizure]] = field(default_factory=dict)
    clocks_s: dict[str, float] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def numbers(name: str) -> list[int]:
    """The seizures after which a file is named: 4, 5 and 6 for PN10-4.5.6.edf."""
    match = _NAME.fullmatch(name.upper())
    return [int(part) for part in match[2].split(".")] if match and match[2] else []


def time_of_day_s(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def place(subject: str, listed: SeizureList, files: Mapping[str, SignalFile], known: Collection[str]) -> Placed:
    """`known` names all files that the subject is known to have, and `files` holds those that can be read."""
    placed = Placed(notes=[f"{listed.name}, {line} is not understood." for line in listed.strays])
    entries: dict[str, list[Entry]] = {name: [] for name in files}
    for entry in listed.entries:
        try:
            name = _file_of(subject, entry, files, known)
        except PreictalError as error:
            # It could lie in any file, where it would pass for interictal time.
            raise PreictalError(f"{listed.name}, {error}") from error
        if (line := entry.lines.get("file")) and line.value != name:
            placed.notes.append(f"{listed.name}: {line} is read as {name}.")
        if name in files:
            entries[name].append(entry)
        else:
            placed.absent.append(name)
    for name, own in entries.items():
        notes: list[str] = []
        try:
            clock_s, span_s = _clock(files[name], own, notes)
            found = sorted({_seizure(entry, listed.name, name, clock_s, span_s, notes) for entry in own})
            named = max(1, len(numbers(name)))
            require(len(found) >= named, f"{len(found)} seizures are listed for it, and its name says {named}.")
        except PreictalError as error:
            placed.doubts[name] = f"{name} is left out, because of {listed.name}: {error}"
            continue
        if len(found) < len(own):
            notes.append(f"a seizure of {name} is listed twice, and counts once.")
        placed.seizures[name], placed.clocks_s[name] = found, clock_s
        placed.notes += [f"{listed.name}: {note}" for note in notes]
    placed.notes = list(dict.fromkeys(placed.notes))
    if (more := len(placed.notes) - _MOST_NOTES) > 0:
        placed.notes[_MOST_NOTES:] = [f"{listed.name} has {more} more such slips."]
    return placed


def _file_of(subject: str, entry: Entry, files: Mapping[str, SignalFile], known: Collection[str]) -> str:
    line = entry.lines.get("file")
    match = _NAME.fullmatch(line.value.upper().replace(" ", "").replace("O", "0")) if line else None
    require(not line or (match and f"PN{match[1]}" == subject), f"{line} names no file of {subject}.")
    by_number = [name for name in known if entry.number in numbers(name)]
    if not match or not match[2]:
        # PN01.edf and PN11-.edf lack their number, so the heading's tells the file.
        options = by_number or list(known)
        require(len(options) == 1, f"line {entry.line}: it is not clear in which file this seizure lies.")
        return options[0]
    name = next((name for name in known if numbers(name) == numbers(match[0])), f"{subject}-{match[2]}.edf")
    if by_number and name not in by_number:
        # The heading speaks for another file, so the name needs the registration's start on its side.
        start, listed = files[name].start if name in files else None, entry.lines.get("file_start")
        require(
            start and listed and any(_apart_s(time_of_day_s(start), each) <= _SLACK_S for each in listed.clocks_s),
            f"{line}: by the files' names, seizure {entry.number} lies in {by_number[0]}.",
        )
    return name


def _clock(file: SignalFile, entries: list[Entry], notes: list[str]) -> tuple[float, float]:
    """The time of day of a file's first sample, and the length of the recording that the list speaks of."""
    starts, ends = (
        [(line, line.clocks_s[0]) for entry in entries if (line := entry.lines.get(key)) and line.clocks_s]
        for key in ("file_start", "file_end")
    )

    def ends_as_listed(start_s: float) -> bool:
        return any(_apart_s(start_s + file.span_s, end_s) <= _SLACK_S for _, end_s in ends)

    header_s = time_of_day_s(file.start) if file.start else None
    # Anonymising sets a header's time to midnight.
    if header_s is None or (header_s == 0 and any(start_s for _, start_s in starts) and not ends_as_listed(0)):
        fitting = [(line, start_s) for line, start_s in starts if ends_as_listed(start_s)]
        require(fitting, "its header has no start time, and no listed registration is as long as the file.")
        notes.append(f"the header of {file.name} has no start time, so that of {fitting[0][0]} is used.")
        return fitting[0][1], file.span_s
    for line, start_s in starts:
        if (apart_s := _apart_s(start_s, header_s)) >= 1:
            settled = ends_as_listed(header_s) and not ends_as_listed(start_s)
            notes.append(
                f"{line} has {file.name} start {apart_s:,.0f} s away from its header's {file.start:%H.%M.%S}. "
                + (
                    "The header's time is used: it gives the listed end."
                    if settled
                    else "The header's time is used; if the list is right, its seizures are that far off."
                )
            )
    listed_s = max(((end_s - header_s) % DAY_S for _, end_s in ends), default=0)
    if listed_s > file.span_s + _SLACK_S and not any(ends_as_listed(start_s) for _, start_s in starts):
        notes.append(f"{file.name} lasts {file.span_s:,.0f} s, and its registration {listed_s:,.0f} s.")
        return header_s, listed_s
    return header_s, file.span_s


def _seizure(entry: Entry, source: str, name: str, clock_s: float, span_s: float, notes: list[str]) -> Seizure:
    onset, onsets_s = _times(entry, "onset", "start", clock_s)
    end, ends_s = _times(entry, "end", "end", clock_s)
    # The widest reading keeps ictal signal out of both classes.
    onset_s, end_s = min(onsets_s), max(ends_s)
    require(onset_s <= span_s, f"the onset on {onset} lies outside the file.")
    notes += [f"of the onsets on {onset}, the earliest is used."] if len(onsets_s) > 1 else []
    notes += [f"of the ends on {end}, the latest is used."] if len(ends_s) > 1 else []
    if not 0 <= end_s - onset_s <= _LONGEST_S:
        # With the end outside the file and the onset inside, it is the end's hour that is wrong.
        length_s = (end_s - onset_s) % _HOUR_S
        require(
            end_s > span_s + _SLACK_S and 0 < length_s <= _ALTERNATIVES_S and onset_s + length_s <= span_s,
            f"{onset} and {end} give a seizure that ends before it begins, or lasts over {_LONGEST_S // 60} min.",
        )
        notes.append(f"the end on {end} lies outside {name}. Its hour is taken for a slip, which gives {length_s:g} s.")
        end_s = onset_s + length_s
    return Seizure(float(onset_s), float(end_s), f"{source}, {onset} to {end}")


def _times(entry: Entry, key: str, word: str, clock_s: float) -> tuple[Line, list[float]]:
    """A line, and its times from the file's start. No file lasts a day, so an earlier hour is the next day's."""
    require(key in entry.lines, f"the seizure at line {entry.line} has no {word} time.")
    line = entry.lines[key]
    times_s = [(each - clock_s) % DAY_S for each in line.clocks_s]
    require(times_s, f"{line} is no time of day, such as 19.58.36.")
    require(max(times_s) - min(times_s) <= _ALTERNATIVES_S, f"{line} gives times that lie far apart.")
    return line, times_s


def _apart_s(one_s: float, other_s: float) -> float:
    """The distance between two times of day, across midnight too."""
    return min((one_s - other_s) % DAY_S, (other_s - one_s) % DAY_S)
