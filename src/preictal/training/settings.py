"""The settings of a run. No torch."""

from dataclasses import dataclass, field
from typing import Any, Literal

from preictal.errors import require
from preictal.protocol import Labels, Protocol
from preictal.scoring.settings import Alarm


@dataclass(frozen=True, kw_only=True)
class Trainer:
    """How networks are trained, and on what.

    Args:
        patience: Epochs without a lower validation loss before training stops early.
        min_delta: The least fall in validation loss that counts for that.
        accelerator: "auto" takes a GPU where there is one.
        precision: "auto" trains in bfloat16 where the model allows it and the processor has it. Scoring is in float32.
        workers: Processes that train folds side by side, one thread each. None is one a core; for a network
            on a GPU, one.
    """

    max_epochs: int = 50
    patience: int = 5
    min_delta: float = 0.002
    accelerator: Literal["auto", "cpu", "gpu"] = "auto"
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    workers: int | None = None

    def __post_init__(self) -> None:
        for name in ("max_epochs", "patience", "workers"):
            value = getattr(self, name)
            require(value is None or value >= 1, f"trainer.{name} is {value}. Set it to 1 or more.")
        require(self.min_delta >= 0, "trainer.min_delta is negative. Set it to 0 or more.")


@dataclass(frozen=True, kw_only=True)
class Control:
    """The retraining control: the whole study again, with sham onsets.

    Args:
        repeats: A number gives each subject that many shams, and 0 none. "auto" gives as many as settle the verdicts.
            None is "auto" for a model whose fit is cheap, under a protocol whose verdict needs it, and else 0.
    """

    repeats: int | Literal["auto"] | None = None

    def __post_init__(self) -> None:
        require(
            self.repeats is None or self.repeats == "auto" or self.repeats in range(1000),
            f"control.repeats is {self.repeats}. Set it from 0 to 999, or to auto.",
        )


@dataclass(frozen=True, kw_only=True)
class Submission:
    """How the scores of unlabelled clips are made comparable between subjects.

    Args:
        scores: "ranked" gives each clip its place among its subject's unlabelled clips. "calibrated" judges each
            alone, on a scale fitted to the held-out clips. None is the first for feature tables, and else the second.
    """

    scores: Literal["ranked", "calibrated"] | None = None


@dataclass(frozen=True, kw_only=True)
class Search:
    """A search over the model's settings in each fold, for the lowest loss on that fold's validation data.

    Args:
        space: For each setting, `{"low": 1e-4, "high": 1e-2, "log": True}` or `{"choices": [16, 32]}`.
    """

    trials: int = 0
    space: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(self.trials >= 0, "search.trials is negative. Set it to 0 or more.")
        require(
            bool(self.trials) == bool(self.space),
            "A search needs search.trials and something to search, such as 'model.dropout=interval(0.2,0.6)'.",
        )
        for name, options in self.space.items():
            low, high = options.get("low"), options.get("high")
            ranged = isinstance(low, int | float) and isinstance(high, int | float) and low < high
            require(
                options.get("choices") or (ranged and (not options.get("log") or options["low"] > 0)),
                f"The search for model.{name} needs choices, or a low end below its high end (above 0 for log).",
            )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that decides a run's results, besides its model and its data."""

    protocol: Protocol = field(default_factory=Protocol)
    labels: Labels = field(default_factory=Labels)
    alarm: Alarm = field(default_factory=Alarm)
    trainer: Trainer = field(default_factory=Trainer)
    early_stopping: bool = True
    control: Control = field(default_factory=Control)
    search: Search = field(default_factory=Search)
    seed: int = 0
    submission: Submission = field(default_factory=Submission)
