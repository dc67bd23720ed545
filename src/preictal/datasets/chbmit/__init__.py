"""The CHB-MIT Scalp EEG Database 1.0.0, whole or partly downloaded."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from preictal.datasets.assemble import FileDataset, assemble
from preictal.datasets.assemble.file_clock import FileClock
from preictal.datasets.assemble.folders import name_order
from preictal.datasets.assemble.release import subject_folders
from preictal.datasets.chbmit.annotations import Entry, read_binary, read_summary
from preictal.datasets.subject import Seizure, Subject
from preictal.errors import PreictalError, few, require
from preictal.formats.files import open_files
from preictal.formats.signal_file import SignalFile
from preictal.rules.channels import COMMON_DERIVATIONS

#: How many files hold seizures in chb01 to chb24. Once that many are known, the others are free of them.
_COUNTS = (7, 3, 7, 3, 5, 7, 3, 5, 3, 7, 3, 13, 8, 7, 14, 6, 3, 6, 3, 6, 4, 3, 3, 12)
_FILES_WITH_SEIZURES = {f"chb{number:02}": count for number, count in enumerate(_COUNTS, 1)}
#: Files this close to a seizure of unknown time are never interictal.
_DOUBT_S = 4 * 3600.0
#: chb21 was recorded 1.5 years after chb01.
_PEOPLE = {"chb01": "chb01", "chb21": "chb01"}


@dataclass(frozen=True, kw_only=True)
class ChbMit(FileDataset):
    """CHB-MIT as PhysioNet publishes it: a folder for each case.

    Args:
        root: The folder that holds chb01, chb02 and so on.
        channels: The channels to use; None for the 18 derivations that all cases have.
        sample_rate: The rate to convert to; None keeps 256 Hz.
    """

    root: Path = Path("data/chbmit")
    mains_hz: float = 60.0

    def find(self) -> list[str]:
        return subject_folders(
            self.root, "chb[0-9][0-9]", "CHB-MIT case (chb01, chb02, ...)", "data=chbmit data.subjects=[chb01]"
        )

    def selected(self) -> list[str]:
        found = self.find()
        if absent := [name for name in self.subjects or () if name in _FILES_WITH_SEIZURES and name not in found]:
            raise PreictalError(
                f"data.subjects: {self.root} holds {few(found, 24)}, but no {', '.join(absent)}. "
                f"Run `preictal download data=chbmit data.subjects=[{','.join(absent)}]`."
            )
        return super().selected()

    def load(self, name: str) -> Subject:
        fetch = f"`preictal download data=chbmit data.subjects=[{name}]`"
        summary = read_summary(self.root / name / f"{name}-summary.txt")
        files, notes = self._open_files(name)
        whole = [file for file in files.values() if not file.damage]
        require(whole, " ".join([f"{self.root / name} holds no whole EDF file.", *notes[:3], f"Run {fetch}."]))
        origin = min(file.start for file in whole if file.start)
        starts_s = {key: (file.start - origin).total_seconds() for key, file in files.items() if file.start}

        by_file, remarks = self._seizures_by_file(name, summary, files)
        require(
            any(found is not None for found in by_file.values()),
            f"{name}-summary.txt is missing or unreadable, so the seizures of {name} are not known. Run {fetch}.",
        )
        if missing := [key for key in by_file if not (self.root / name / key).exists()]:
            notes.append(f"{len(missing)} of {len(by_file)} files are missing: {few(missing)}. Run {fetch}.")

        seizures, doubts = [], {}
        for key, found in by_file.items():
            start_s = starts_s[key] if key in starts_s else _start_from_summary(key, summary, starts_s)
            if found and start_s is not None:
                seizures += [_placed(each, key, start_s) for each in found]
            elif found != []:
                doubts[key] = _possible_span(key, files, starts_s)
        if doubts:
            notes.append(
                f"The seizures of {few(doubts)} are not known or cannot be placed, so no file within "
                f"{_DOUBT_S / 3600:g} h of there counts as interictal. Run {fetch}."
            )

        subject = assemble(
            name,
            whole,
            FileClock(starts_s, origin),
            seizures,
            channels=self.channels or COMMON_DERIVATIONS,
            sample_rate=self.sample_rate,
            mains_hz=self.mains_hz,
            notes=[*notes, *remarks],
            doubtful=[file.name for file in whole if _is_near(starts_s[file.name], file.span_s, doubts.values())],
        )
        return replace(subject, person=_PEOPLE.get(name))

    def _open_files(self, name: str) -> tuple[dict[str, SignalFile], list[str]]:
        """The files whose header can be read, and what is wrong with any file."""
        files, _, notes = open_files({path.name: path for path in sorted((self.root / name).glob("chb*.edf"))})
        untimed = "Left out: {} has no valid start time in its header. Download it again."
        notes += [untimed.format(file.name) for file in files if not file.start]
        return {file.name: file for file in files if file.start}, notes

    def _seizures_by_file(
        self, name: str, summary: dict[str, Entry], files: Iterable[str]
    ) -> tuple[dict[str, list[Seizure] | None], list[str]]:
        """The seizures of every file that the case is known to have, None where they cannot be known, and notes."""
        binary = {path.stem: read_binary(path) for path in (self.root / name).glob("chb*.edf.seizures")}
        index = self.root / "RECORDS"
        indexed = re.findall(rf"{re.escape(name)}/(\S+\.edf)", index.read_text("latin-1")) if index.is_file() else []
        by_file: dict[str, list[Seizure] | None] = {}
        notes = [] if summary else [f"{name}-summary.txt is missing or unreadable; the .seizures files are used."]
        for key in sorted({*files, *summary, *binary, *indexed}, key=name_order):
            listed, marked = summary[key].seizures if key in summary else None, binary.get(key)
            by_file[key] = marked if listed is None or len(marked or ()) > len(listed) else listed
            if listed is not None and marked and listed != marked:
                used = "summary" if by_file[key] is listed else ".seizures file"
                notes.append(f"The summary and {key}.seizures disagree; the times in the {used} are used.")
        if sum(map(bool, by_file.values())) == _FILES_WITH_SEIZURES.get(name):
            by_file = {key: found if key in summary or key in binary else [] for key, found in by_file.items()}
        return by_file, notes


def _placed(seizure: Seizure, key: str, start_s: float) -> Seizure:
    source = f"{seizure.source}: {key}, {seizure.onset_s:g} to {seizure.end_s:g} s"
    return Seizure(start_s + seizure.onset_s, start_s + seizure.end_s, source)


def _start_from_summary(key: str, summary: dict[str, Entry], starts_s: dict[str, float]) -> float | None:
    """When a file without a header began, by the summary's clock and the nearest file that has one."""
    clocks_s = {name: entry.clock_s for name, entry in summary.items() if entry.clock_s is not None}
    anchors = [name for name in clocks_s if name in starts_s]
    if key not in clocks_s or not anchors:
        return None
    nearest = min(anchors, key=lambda name: abs(clocks_s[name] - clocks_s[key]))
    return starts_s[nearest] + clocks_s[key] - clocks_s[nearest]


def _possible_span(key: str, files: dict[str, SignalFile], starts_s: dict[str, float]) -> tuple[float, float]:
    """The time that a file covers or, without its header, the time between its neighbours."""
    if key in files:
        return starts_s[key], starts_s[key] + files[key].span_s
    before = [starts_s[name] + files[name].span_s for name in files if name_order(name) < name_order(key)]
    after = [starts_s[name] for name in files if name_order(name) > name_order(key)]
    return max(before, default=-math.inf), min(after, default=math.inf)


def _is_near(start_s: float, span_s: float, doubts: Iterable[tuple[float, float]]) -> bool:
    return any(start_s < last_s + _DOUBT_S and start_s + span_s > first_s - _DOUBT_S for first_s, last_s in doubts)
