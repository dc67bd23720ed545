"""BIDS trees of EEG or intracranial EEG, among them those of SzCORE."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from preictal.datasets.assemble import FileDataset, assemble
from preictal.datasets.assemble.file_clock import FileClock, Slot, WithoutClock, laid_out_clock, true_clock, why_lost
from preictal.datasets.assemble.seizure_marks import SeizureMarks
from preictal.datasets.subject import Subject
from preictal.errors import PreictalError, few, require
from preictal.formats.files import open_files
from preictal.formats.signal_file import Annotation, SignalFile
from preictal.rules.channels import is_scalp
from preictal.tables.reader import Table, read_table

_RECORDING = re.compile(r"(?i)(sub-.+)_i?eeg\.(edf|bdf|vhdr|set|fif|mefd)")
_EVENT_COLUMNS = ("eventType", "trial_type", "value")
_BRAIN_TYPES = ("EEG", "SEEG", "ECOG", "DBS")
_VAGUE_TYPES = ("MISC", "OTHER", "N/A", "")


@dataclass(frozen=True, kw_only=True)
class Bids(FileDataset):
    """A BIDS tree. Subjects are named as their folders are, such as sub-01.

    Args:
        mains_hz: None takes it from the sidecars.
        seizure_pattern: A regular expression for the events that are seizures; None for seizure, sz or ictal.
        seizure_end_pattern: The same for events that mark a seizure's end.
        without_clock: What to do with runs whose start times are lost.
    """

    root: Path = Path("data/bids")
    seizure_pattern: str | None = None
    seizure_end_pattern: str | None = None
    without_clock: WithoutClock = "consecutive"

    def __post_init__(self) -> None:
        super().__post_init__()
        SeizureMarks(self.seizure_pattern, self.seizure_end_pattern)
        if self.subjects is not None:
            object.__setattr__(self, "subjects", tuple(f"sub-{name.removeprefix('sub-')}" for name in self.subjects))

    def find(self) -> list[str]:
        names = sorted(path.name for path in self.root.glob("sub-*") if path.is_dir())
        require(names, f"{self.root} holds no folder named sub-*. Point to the top of a BIDS tree with data.root=DIR.")
        return names

    def load(self, name: str) -> Subject:
        folder = self.root / name
        sidecars = self._sidecars(folder)
        scans = _scans(folder)
        runs = _runs(folder, scans)
        files, _, notes = open_files({key: path for key, path in runs.items() if path.exists()})
        whole = [
            _typed(file, _applying(sidecars, runs[file.name], "_channels.tsv")) for file in files if not file.damage
        ]
        require(whole, " ".join([f"{folder} holds no *_eeg.edf or other recording that can be read.", *notes[:3]]))
        if missing := [key for key, path in runs.items() if not path.exists()]:
            notes.append(f"{len(missing)} of {len(runs)} recordings are missing: {few(missing, 4)}.")

        tables = {
            key: read_table(found[-1], ("onset", "duration"), optional=[*_EVENT_COLUMNS, "dateTime"])
            for key, path in runs.items()
            if (found := _applying(sidecars, path, "_events.tsv"))
        }
        marks = SeizureMarks(self.seizure_pattern, self.seizure_end_pattern)
        events = {key: _events(table, marks) for key, table in tables.items()}
        events |= {file.name: file.annotations() for file in files if file.name not in tables}
        starts = [
            {key: scans.get(path) for key, path in runs.items()},
            {key: _szcore_start(table) for key, table in tables.items()},
            {file.name: file.start for file in files},
        ]
        spans_s = {key: max((e.onset_s + e.duration_s for e in events.get(key, ())), default=0.0) for key in runs}
        spans_s |= {file.name: file.span_s for file in files}
        slots = [Slot(key, None, span_s, str(runs[key].parent)) for key, span_s in spans_s.items()]
        clock = self._clock(name, slots, starts, {file.name for file in whole})
        seizures, remarks = marks.find(events, clock.starts_s)

        # SzCORE gives every run a table, so there a run without one says nothing about seizures.
        szcore = any("eventType" in table and "bckg" in table.text("eventType") for table in tables.values())
        unannotated = [file.name for file in whole if szcore and file.name not in tables]
        if unannotated:
            notes.append(f"No _events.tsv for {few(unannotated, 4)}, so that time never counts as interictal.")
        return assemble(
            name,
            whole,
            clock,
            seizures,
            channels=self.channels,
            sample_rate=self.sample_rate,
            mains_hz=self.mains_hz or _mains_hz(_applying(sidecars, runs[whole[0].name], "eeg.json")),
            notes=[*notes, *remarks, *(note for table in tables.values() for note in table.notes)],
            doubtful=unannotated,
        )

    def _sidecars(self, folder: Path) -> dict[Path, dict[Path, set[str]]]:
        """The sidecars in each folder from the root down, with the entities in their names."""
        sidecars: dict[Path, dict[Path, set[str]]] = {}
        for path in [*self.root.iterdir(), *folder.rglob("*")]:
            if path.suffix in (".tsv", ".json") and not path.name.startswith("."):
                sidecars.setdefault(path.parent, {})[path] = _entities(path)
        return sidecars

    def _clock(
        self, name: str, slots: list[Slot], starts: Sequence[Mapping[str, datetime | None]], whole: Collection[str]
    ) -> FileClock:
        """The clock of the first source of start times that can be true. Sources are never mixed."""
        reasons: list[str] = []
        for source in starts:
            dated = [slot._replace(start=source.get(slot.name)) for slot in slots]
            present = [slot for slot in dated if slot.name in whole]
            if not any(slot.start for slot in present) and source is not starts[-1]:
                continue
            if (reason := why_lost(present)) is None:
                clock = true_clock(present, [slot for slot in dated if slot.name not in whole])
                fallback = [f"Start times come from the files, because in the sidecars {each}." for each in reasons[:1]]
                return replace(clock, notes=(*fallback, *clock.notes))
            reasons.append(reason)
        require(
            self.without_clock != "refuse",
            f"{name}: {reasons[0]}. Give each run's acq_time in {name}_scans.tsv, or set data.without_clock.",
        )
        clock = laid_out_clock(slots, self.without_clock, reasons[0])
        return replace(clock, notes=(f"{clock.notes[0]} An acq_time for each run in scans.tsv restores the clock.",))


def _runs(folder: Path, listed: Iterable[Path]) -> dict[str, Path]:
    """Every recording of a subject, also those that only scans.tsv or an events table tells of."""
    for kind in ("eeg", "ieeg"):
        inside = sorted([*folder.glob(f"{kind}/sub-*"), *folder.glob(f"ses-*/{kind}/sub-*")])
        runs: dict[str, Path] = {}
        for path in [*inside, *(path for path in listed if path.parent.name == kind)]:
            if match := _RECORDING.fullmatch(path.name):
                runs.setdefault(match[1], path)
        known = [_entities(path) for path in runs.values()]
        for path in inside:
            if path.name.endswith("_events.tsv") and not any(map(_entities(path).issubset, known)):
                stem = path.name.removesuffix("_events.tsv")
                runs[stem] = path.with_name(f"{stem}_{kind}.edf")
        if any(path.exists() for path in runs.values()):
            return {path.name: path for path in runs.values()}
    return {}


def _entities(path: Path) -> set[str]:
    return set(path.name.split("_")[:-1])


def _applying(sidecars: Mapping[Path, Mapping[Path, set[str]]], recording: Path, ending: str) -> list[Path]:
    """The sidecars that a recording inherits, the most specific last."""
    entities = _entities(recording)
    found = [
        (-height, len(own), path)
        for height, folder in enumerate(recording.parents)
        for path, own in sidecars.get(folder, {}).items()
        if own <= entities and f"_{path.name}".endswith(ending)
    ]
    return [path for *_, path in sorted(found)]


def _scans(folder: Path) -> dict[Path, datetime | None]:
    starts = {}
    for path in [*folder.glob("sub-*_scans.tsv"), *folder.glob("ses-*/sub-*_scans.tsv")]:
        table = read_table(path, ("filename",), optional=["acq_time"])
        for row, name in enumerate(table.text("filename")):
            recording = path.parent / name.replace("\\", "/")
            if _RECORDING.fullmatch(recording.name) and ".." not in Path(name).parts and not Path(name).is_absolute():
                starts[recording] = _moment(table.select([row]), "acq_time")
    return starts


def _moment(row: Table, column: str) -> datetime | None:
    """A date and time, which BIDS writes in ISO 8601. One with a zone is converted to UTC."""
    if column not in row or (text := row.text(column)[0]).lower() in ("", "n/a"):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return row.datetimes(column)[0][0]
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _szcore_start(table: Table) -> datetime | None:
    """SzCORE's dateTime is the start of the file, in every row."""
    same = "dateTime" in table and len(set(table.text("dateTime"))) == 1
    return _moment(table.select([0]), "dateTime") if same else None


def _events(table: Table, marks: SeizureMarks) -> list[Annotation]:
    columns = [table.text(column) for column in _EVENT_COLUMNS if column in table]
    require(
        columns or not len(table),
        f"{table.path} does not say what its events are. Add a column named trial_type or eventType.",
    )
    onsets_s, durations_s = (table.numbers(column, allow_empty=True) for column in ("onset", "duration"))
    events = []
    for row, cells in enumerate(zip(*columns, strict=True)):
        text = next((cell for cell in cells if marks.is_seizure(cell)), cells[0])
        if marks.is_seizure(text) and (np.isnan(onsets_s[row]) or durations_s[row] < 0):
            column = "onset" if np.isnan(onsets_s[row]) else "duration"
            raise table.error(row, column, "is no time for a seizure", "Write a number of seconds.")
        if not np.isnan(onsets_s[row]):
            events.append(Annotation(float(onsets_s[row]), float(np.nan_to_num(durations_s[row])), text))
    return events


def _typed(file: SignalFile, sidecars: Sequence[Path]) -> SignalFile:
    """The file, with the channels that its table calls bad or something other than EEG marked so."""
    if not sidecars:
        return file
    table = read_table(sidecars[-1], ("name", "type"), optional=["status"])
    statuses = table.text("status") if "status" in table else [""] * len(table)
    rows = list(zip((kind.upper() for kind in table.text("type")), statuses, strict=True))
    by_name = dict(zip((name.casefold() for name in table.text("name")), rows, strict=True))
    signals = []
    for index, signal in enumerate(file.signals):
        # Converters rename repeated labels, which leaves the position to go by.
        by_position = rows[index] if len(rows) == len(file.signals) else ("EEG", "")
        kind, status = by_name.get(signal.label.casefold(), by_position)
        eeg = kind in _BRAIN_TYPES or (kind in _VAGUE_TYPES and is_scalp(signal.label))
        signals.append(signal if eeg and status.lower() != "bad" else signal._replace(voltage=False))
    return replace(file, signals=tuple(signals))


def _mains_hz(sidecars: Sequence[Path]) -> float | None:
    for path in reversed(sidecars):
        try:
            value = json.loads(path.read_bytes()).get("PowerLineFrequency")
        except (ValueError, AttributeError) as error:
            raise PreictalError(f"{path} is not a JSON object. Correct it, or set data.mains_hz.") from error
        if value in (50, 60, "50", "60"):
            return float(value)
    return None
