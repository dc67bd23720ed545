"""The files of a BIDS tree: a subject's runs, their start times, and the sidecars that each inherits."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Any

from preictal.errors import PreictalError, few
from preictal.formats.signal_file import SignalFile
from preictal.rules.channels import is_scalp
from preictal.tables.dates import REAL_YEARS
from preictal.tables.files import to_utf8
from preictal.tables.reader import Table, read_table

_RECORDING = re.compile(r"(?i)(sub-.+)_i?eeg\.(edf|bdf|vhdr|set|fif|mefd)")
#: scans.tsv may name a run by any of its files.
_PART_OF_RUN = re.compile(r"(?i)(sub-.+)_i?eeg(\.\w+)*")
_LONGEST_NAME = 250
_BRAIN_TYPES = ("EEG", "SEEG", "ECOG", "DBS")
_VAGUE_TYPES = ("MISC", "OTHER", "N/A", "")


@dataclass(frozen=True)
class Sidecars:
    """The sidecars in each folder from the root down to a subject's runs, with the entities in their names."""

    by_folder: Mapping[Path, Mapping[Path, set[str]]]

    @classmethod
    def of(cls, folder: Path) -> "Sidecars":
        by_folder: dict[Path, dict[Path, set[str]]] = {}
        for path in [*folder.parent.iterdir(), *folder.rglob("*")]:
            if path.suffix in (".tsv", ".json") and not path.name.startswith("."):
                by_folder.setdefault(path.parent, {})[path] = _entities(path)
        return cls(by_folder)

    def applying(self, recording: Path, ending: str) -> list[Path]:
        """Those that a recording inherits, the most specific last."""
        entities = _entities(recording)
        found = [
            (-height, len(own), path)
            for height, folder in enumerate(recording.parents)
            for path, own in self.by_folder.get(folder, {}).items()
            if own <= entities and f"_{path.name}".endswith(ending)
        ]
        return [path for *_, path in sorted(found)]

    def mains_hz(self, recording: Path) -> float | None:
        for path in reversed(self.applying(recording, "eeg.json")):
            if (fields := json_fields(path)) is None:
                raise PreictalError(f"{path} cannot be read as a JSON object. Correct it, or set data.mains_hz.")
            if (value := fields.get("PowerLineFrequency")) in (50, 60, "50", "60"):
                return float(value)
        return None

    def typed(self, file: SignalFile, recording: Path) -> SignalFile:
        """The file, with the channels that its table calls bad or something other than EEG marked so."""
        if not (found := self.applying(recording, "_channels.tsv")):
            return file
        table = read_table(found[-1], ("name", "type"), optional=["status"])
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


def json_fields(path: Path) -> dict[str, Any] | None:
    """None where the file holds no JSON object. No field that is used has text outside ASCII."""
    try:
        content = json.loads(to_utf8(path.read_bytes()).decode(errors="replace"), strict=False)
    except (OSError, ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def run_of(path: Path) -> str:
    """What all files of a run have in common."""
    return path.name.rpartition("_")[0].casefold()


def read_scans(folder: Path, notes: list[str]) -> tuple[list[Path], dict[str, datetime]]:
    """The recordings that a subject's scans.tsv list, and the acq_time of each run that has one, as it is written."""
    listed: list[Path] = []
    starts: dict[str, datetime] = {}
    for path in sorted([*folder.glob("sub-*_scans.tsv"), *folder.glob("ses-*/sub-*_scans.tsv")]):
        table = read_table(path, ("filename",), optional=["acq_time"])
        for row, text in enumerate(table.text("filename")):
            name = PurePosixPath(text.replace("\\", "/"))
            if not _PART_OF_RUN.fullmatch(name.name):
                continue
            if len(text.encode(errors="replace")) > _LONGEST_NAME:
                raise table.error(row, "filename", "is too long for a file", "Correct the row.")
            listed.append(recording := path.parent / name.parent.name.strip(".") / name.name)
            if (start := moment(table, row, "acq_time")) and starts.setdefault(run_of(recording), start) != start:
                raise table.error(row, "acq_time", "differs from an earlier row of the same run", "Remove one row.")
        notes += table.notes
    if 0 < len(bare := [run for run, start in starts.items() if not start.tzinfo]) < len(starts):
        notes.append(f"The acq_time of {few(bare, 3)} has no UTC offset, unlike others, and is taken for UTC.")
    return listed, starts


def moment(table: Table, row: int, column: str) -> datetime | None:
    """A date and time, which BIDS writes in ISO 8601. One with an offset is given in UTC."""
    cells = table.select([row])
    if column not in cells or (text := cells.text(column)[0]).lower() in ("", "n/a"):
        return None
    try:
        found = datetime.fromisoformat(text)
    except ValueError:
        [[found]] = cells.datetimes(column)
    if found.year not in REAL_YEARS:
        return None
    return found.astimezone(UTC) if found.tzinfo else found


def find_runs(folder: Path, listed: Iterable[Path], notes: list[str]) -> dict[str, Path]:
    """Every recording of a subject, also those that only scans.tsv or an events table tells of."""
    for kind in ("eeg", "ieeg"):
        inside = sorted([*folder.glob(f"{kind}/sub-*"), *folder.glob(f"ses-*/{kind}/sub-*")])
        recordings = [path for path in inside if _RECORDING.fullmatch(path.name)]
        runs: dict[str, Path] = {}
        for path in [*filter(Path.exists, recordings), *recordings]:
            runs.setdefault(run_of(path), path)
        if not any(path.exists() for path in runs.values()):
            continue
        if copies := [path.name for path in recordings if path.exists() and runs[run_of(path)] != path]:
            notes.append(f"Left out as copies of a run in another format: {few(copies, 4)}.")
        for path in listed:
            if path.parent.name == kind and run_of(path) not in runs:
                runs[run_of(path)] = path if _RECORDING.fullmatch(path.name) else path.with_suffix(".vhdr")
        known = [_entities(path) for path in runs.values()]
        for path in inside:
            if path.name.endswith("_events.tsv") and not any(map(_entities(path).issubset, known)):
                runs[run_of(path)] = path.with_name(f"{path.name.removesuffix('_events.tsv')}_{kind}.edf")
        return {path.name: path for path in runs.values()}
    return {}


def _entities(path: Path) -> set[str]:
    return set(path.name.split("_")[:-1])
