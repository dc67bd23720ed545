"""usage: preictal score scores=FILE seizures=FILE [alarm.k=8 alarm.n=10] [out=DIR]

Judge anyone's probabilities, with the figures, tests and report of a run.

  scores    a table with the columns time_s (the end of each window) and probability
  seizures  a table with the columns onset_s and end_s, on the same clock

Both may have a column subject.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from preictal.cli.config import read_settings
from preictal.cli.results import deliver
from preictal.errors import require
from preictal.protocol.labels import Labels
from preictal.report.figures import drawing_aside
from preictal.scoring import Alarm
from preictal.scoring.evaluation import evaluate_scores
from preictal.scoring.outside import read_outside
from preictal.settings import build, plain


@dataclass(frozen=True)
class Settings:
    scores: Path
    seizures: Path
    alarm: Alarm
    labels: Labels
    step_s: float | None = None
    synthetic: bool = False
    out: Path | None = None

    def __post_init__(self) -> None:
        require(self.step_s is None or self.step_s > 0, f"step_s is {self.step_s}. Set it above 0, or leave it out.")
        require(self.alarm.k and self.alarm.n, "There is no model to take alarm.k and alarm.n from. Set both.")
        require(
            self.alarm.target_fpr_per_h is None,
            "alarm.target_fpr_per_h needs validation data, which only a run has. Set alarm.threshold.",
        )


@drawing_aside()
def main(arguments: Sequence[str]) -> None:
    settings = build(Settings, read_settings("score", arguments, __doc__))
    results = read_outside(settings.scores, settings.seizures, settings.labels, settings.step_s, settings.synthetic)
    evaluation = evaluate_scores(results, settings.labels, settings.alarm)
    steps = {subject.name: subject.held.step_s for subject in evaluation.scored}
    deliver(evaluation, settings.out, "score", plain(settings) | {"step_s": steps})
