"""Who hears how a run is going: progress bars on standard error, and a tracker."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol, Self

from rich import progress
from rich.console import Console

from preictal.runs.folder import Run
from preictal.scoring import Evaluation


class Progress:
    """What a run tells the person who waits for it. Without a terminal, a line for each stage."""

    def __init__(self, shown: bool = True) -> None:
        self.shown = shown

    def say(self, text: str) -> None:
        if self.shown:
            Console(stderr=True).print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    @contextmanager
    def bar(self, title: str, total: float) -> Iterator[Callable[[float], None]]:
        """Yield a function that takes how much of `total` is done."""
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            "left",
        )
        # No refreshing thread: workers are forked while the bar is up, and could inherit a lock that it holds.
        with progress.Progress(
            *columns,
            console=Console(stderr=True),
            auto_refresh=False,
            speed_estimate_period=3600,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self.shown or not total,
        ) as bars:
            task = bars.add_task(title, total=total)
            yield lambda done: bars.update(task, completed=done, refresh=True)


class Tracker(Protocol):
    """Sends a run somewhere as it goes. Leaving its context ends what it has begun."""

    @property
    def tensorboard(self) -> bool:
        """Whether the folds are to write their curves for TensorBoard."""

    def __enter__(self) -> Self: ...

    def __exit__(self, kind: Any, error: Any, traceback: Any, /) -> None: ...

    def following(self, run: Run, subject: str) -> AbstractContextManager[None]:
        """Entered while a subject's networks train."""

    def subject_done(self, run: Run, subject: str) -> None: ...

    def run_done(self, evaluation: Evaluation) -> None: ...


class Logger(Protocol):
    """The settings of a `Tracker`, as `preictal.tracking.Logger` has them."""

    def tracker(self) -> Tracker: ...
