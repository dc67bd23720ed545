"""Where results go besides the run folder."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from preictal.tracking.tracker import Tracker


@dataclass(frozen=True, kw_only=True)
class Logger:
    """The logger named csv is the run folder alone, and sends nothing anywhere.

    Args:
        tensorboard: Write the curves for TensorBoard, beside the logger that `name` chooses.
        group: The study's name in W&B. None takes the folder's name: the multirun's, or the run's.
        mode: "auto" follows $WANDB_MODE, and is offline without a login.
        bundle: Export each subject's first fold, and log it as an artifact.
    """

    name: Literal["csv", "wandb", "tensorboard"] = "csv"
    tensorboard: bool = False
    project: str = "preictal"
    entity: str | None = None
    group: str | None = None
    mode: Literal["auto", "online", "offline"] = "auto"
    bundle: bool = True

    def tracker(self) -> "Tracker":
        from preictal.tracking.tracker import Tracker

        return Tracker(self)
