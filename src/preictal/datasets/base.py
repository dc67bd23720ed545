"""The interface of a dataset: list the subjects, and load one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from preictal.datasets.subject import Subject
from preictal.errors import PreictalError, debugging, explained, require


def refuse_inside(root: Path | str | None, folder: Path | None, setting: str) -> None:
    """Raise if the folder that `setting` names (None: runs/) lies in the data folder `root`."""
    folder = folder or Path("runs")
    require(
        root is None or not folder.resolve().is_relative_to(Path(root).resolve()),
        f"{setting}={folder} lies in the data folder, which is never written to. Set {setting} to another folder.",
    )


@dataclass(frozen=True)
class Skipped:
    """A subject that could not be loaded, and why."""

    name: str
    reason: str

    @classmethod
    def by(cls, error: Exception, name: str) -> "Skipped":
        """The subject whose files caused an error of any kind."""
        if debugging() and not isinstance(error, PreictalError | OSError):
            raise error
        return cls(name, explained(error))


@dataclass(frozen=True, kw_only=True)
class Dataset(ABC):
    """A dataset's settings. Its fields are the keys of its file in `conf/data`.

    Args:
        subjects: The subjects to use; None for all that are found.
    """

    subjects: tuple[str, ...] | None = None

    @abstractmethod
    def find(self) -> list[str]:
        """The names of the subjects at hand. Raises `PreictalError` where there is none."""

    @abstractmethod
    def load(self, name: str) -> Subject:
        """One subject, without reading its signal. Raises `PreictalError` where it cannot be used."""

    def submission_columns(self) -> tuple[str, str]:
        """The header of submission.csv, for a dataset with unlabelled clips."""
        return "clip", "preictal"

    def refuse_inside(self, folder: Path | None, setting: str) -> None:
        """Raise if the folder that `setting` names (None: runs/) lies in the dataset's `root`."""
        refuse_inside(getattr(self, "root", None), folder, setting)

    def selected(self) -> list[str]:
        """The subjects asked for. An unknown name is an error."""
        found = self.find()
        if self.subjects is None:
            return found
        require(self.subjects, f"data.subjects is empty. Choose from {', '.join(found)}.")
        unknown = [name for name in self.subjects if name not in found]
        require(not unknown, f"data.subjects: there is no {', '.join(unknown)}. Choose from {', '.join(found)}.")
        return list(dict.fromkeys(self.subjects))

    def __iter__(self) -> Iterator[Subject | Skipped]:
        """Each selected subject. One that cannot be loaded does not stop the others."""
        first_of: dict[str, str] = {}
        for name in self.selected():
            try:
                subject = self.load(name)
            except Exception as error:
                yield Skipped.by(error, name)
                continue
            if (first := first_of.setdefault(subject.person or name, name)) != name:
                note = (
                    f"{name} is the same person as {first}, so figures over all subjects count that person twice. "
                    "To count them once, leave one out of data.subjects."
                )
                subject = replace(subject, notes=(note, *subject.notes))
            yield subject
