"""A run folder, as it is read. Opening one runs no code from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from preictal.datasets.base import Skipped
from preictal.datasets.subject import Seizure
from preictal.errors import PreictalError, require
from preictal.files import read_json, write_json
from preictal.moved import current_target
from preictal.protocol.spans import spans
from preictal.runs.heldout import HeldOut, Scores

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Run:
    """A run's settings (config.yaml) and record (run.json), and the way to each subject's results."""

    path: Path
    config: dict[str, Any]
    record: dict[str, Any]

    @classmethod
    def open(cls, path: Path | str, unfinished: bool = False) -> "Run":
        path = Path(path)
        require((path / "run.json").is_file(), f"{path} is not a run: it has no run.json. Name a folder from train.")
        record = read_json(path / "run.json")
        version = record.get("format_version") if isinstance(record, dict) else None
        require(isinstance(version, int), f"{path / 'run.json'} has no format_version. Restore it from a copy.")
        require(
            record["format_version"] <= FORMAT_VERSION,
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade preictal.",
        )
        require(
            unfinished or record.get("status") == "finished",
            f"{path} has not finished. Repeat its train command with out={path} to resume it.",
        )
        try:
            config = yaml.safe_load((path / "config.yaml").read_text(encoding="utf-8"))
        except (OSError, ValueError, yaml.YAMLError) as error:
            raise PreictalError(f"{path / 'config.yaml'} cannot be read. Restore it from a copy.") from error
        require(isinstance(config, dict), f"{path / 'config.yaml'} holds no settings. Restore it from a copy.")
        for group in config.values():
            if isinstance(group, dict) and "_target_" in group:
                group["_target_"] = current_target(str(group["_target_"]))
        return cls(path, config, record)

    @property
    def subjects(self) -> list[str]:
        """All subjects of the run, those that were left out too."""
        return list(self.record["subjects"])

    @property
    def data_root(self) -> str | None:
        """The folder that the run's data was read from, if it had one."""
        root: str | None = (self.config.get("data") or {}).get("root")
        return root

    def folder(self, subject: str) -> Path:
        require(subject in self.subjects, f"{self.path} has no subject {subject}. It has {', '.join(self.subjects)}.")
        return subject_folder(self.path, subject)

    def fold_folders(self, subject: str) -> list[Path]:
        """Each finished fold's weights, learning curve, validation scores and figures, in order of the folds."""
        found = [path for path in self.folder(subject).glob("fold*") if path.name[4:].isdigit()]
        return sorted(found, key=lambda path: int(path.name[4:]))

    def is_done(self, subject: str) -> bool:
        return (self.folder(subject) / "subject.json").exists()

    def result(self, subject: str) -> HeldOut | Skipped:
        return read_result(self.folder(subject), subject)

    def results(self) -> list[HeldOut | Skipped]:
        return [self.result(subject) for subject in self.subjects]


def subject_folder(run: Path, subject: str) -> Path:
    """Where a subject's results lie. No name leads outside the run or onto the run's own files."""
    safe = "".join(f"%{ord(letter):02X}" if letter in '%/\\:*?"<>|' or letter < " " else letter for letter in subject)
    reserved = (
        safe.strip(".") == ""
        or safe in ("figures", "wandb", ".launcher", ".lock")
        or safe.endswith((".csv", ".json", ".yaml", ".html"))
    )
    return run / (f"{safe}%" if reserved else safe)


def write_result(folder: Path, result: HeldOut | Skipped) -> None:
    """Store a subject's outcome. subject.json comes last and marks it as complete."""
    if isinstance(result, Skipped):
        write_json(folder / "subject.json", {"skipped": result.reason})
        return
    result.scores.write(folder / "scores.csv")
    facts = {
        "step_s": result.step_s,
        "seizures": [(seizure.onset_s, seizure.end_s) for seizure in result.seizures],
        "recorded": result.recorded,
        "events": result.events,
        "synthetic": result.synthetic,
        "left_out": list(result.left_out.items()),
        "notes": result.notes,
    }
    write_json(folder / "subject.json", facts)


def read_result(folder: Path, subject: str) -> HeldOut | Skipped:
    facts = read_json(folder / "subject.json")
    if "skipped" in facts:
        return Skipped(subject, facts["skipped"])
    shams = [read_result(path.parent, subject) for path in sorted(folder.glob("control/*/subject.json"))]
    return HeldOut(
        subject=subject,
        scores=Scores.read(folder / "scores.csv"),
        step_s=facts["step_s"],
        seizures=tuple(Seizure(*times) for times in facts["seizures"]),
        recorded=spans(facts["recorded"]),
        events=facts["events"],
        synthetic=facts["synthetic"],
        left_out=dict(facts["left_out"]),
        notes=tuple(facts["notes"]),
        shams=tuple(sham for sham in shams if isinstance(sham, HeldOut)),
    )
