"""The failed jobs of a sweep: each is told when it fails, and its reason is kept in a file."""

import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from preictal.errors import PreictalError
from preictal.files import write_text


class Failures:
    """Why runs failed, by their folders.

    Args:
        folder: Where the notes are kept. Without one, as for a single run, errors are only collected.
        runs: Those that are about to be tried. Notes of an earlier try are removed.
    """

    def __init__(self, folder: Path | None = None, runs: Sequence[Path] = ()) -> None:
        self.errors: dict[Path, Exception] = {}
        self.notes = {run: folder / f"{run.name}.txt" for run in runs} if folder else {}
        self._told: set[Path] = set()
        for note in self.notes.values():
            note.unlink(missing_ok=True)
        if folder:
            with suppress(OSError):
                folder.rmdir()

    def add(self, run: Path, error: Exception) -> None:
        self.errors.setdefault(run, error)
        if run in self.notes and run not in self._told:
            write_note(self.notes[run], error)
            self._tell(run, _reason(error))

    def raise_first(self) -> None:
        for error in self.errors.values():
            raise error

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Tell the notes that tasks write meanwhile. A launcher itself says nothing until its last task has ended."""
        over = threading.Event()

        def watch() -> None:
            while self.notes and not over.wait(1):
                for run in self.notes.keys() - self._told:
                    with suppress(OSError):
                        self._tell(run, self.notes[run].read_text(encoding="utf-8"))

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()

    def _tell(self, run: Path, reason: str) -> None:
        self._told.add(run)
        print(f"preictal: Job {run.name} failed. {reason}", end="", file=sys.stderr, flush=True)


def write_note(path: Path, error: Exception) -> None:
    with suppress(OSError):  # a full disk may be the very reason
        write_text(path, _reason(error))


def _reason(error: Exception) -> str:
    if isinstance(error, PreictalError | OSError):
        return f"{error}\n"
    # Not the user's mistake, so whoever mends it needs the place.
    return f"{error}\n{''.join(traceback.format_exception(error))}"
