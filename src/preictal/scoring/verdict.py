"""What may be said of a result, and how many shams it takes to say it. "Better than chance" must be earned."""

from collections.abc import Sequence
from typing import NamedTuple

from preictal.scoring.statistics import ALPHA
from preictal.scoring.subject import Scored
from preictal.scoring.summary import Row

BETTER, UNCONFIRMED, NOT_SHOWN, NO_VERDICT = "better than chance", "unconfirmed", "not shown", "no verdict"

#: The fewest repeats with which one subject's retraining control can reach `ALPHA`.
CONTROL_REPEATS = 19


class Shams(NamedTuple):
    """A subject gets `fixed` shams whatever they show, and then up to `most` for as long as none does as well."""

    fixed: int
    most: int

    def wanted(self, real_auc: float | None, sham_aucs: Sequence[float]) -> int:
        """How many there are still to run, at the most."""
        matched = max(sham_aucs, default=-1.0) >= (real_auc or 0.0) - 1e-12
        return max(0, (self.fixed if matched else self.most) - len(sham_aucs))


def fixed_shams(subjects: Sequence[Scored], repeats: int = 0) -> int:
    """The shams that each subject gets: `repeats`, or as many as let a group of this size reach `ALPHA`."""
    count = sum(each.held.events and each.auc is not None for each in subjects)
    return max(repeats, {1: 1, 2: 4}.get(count, 3))


def shams_to_settle(subjects: Sequence[Scored], rows: Sequence[Row], repeats: int = 0) -> dict[str, Shams]:
    """For each subject, the shams that settle every verdict. One that fails its surrogates only serves the group."""
    fixed = fixed_shams(subjects, repeats)
    hopeful = {row["subject"] for row in rows if _beats_surrogates(row)}
    return {
        each.name: Shams(fixed, max(fixed, CONTROL_REPEATS) if each.name in hopeful else fixed)
        for each in subjects
        if each.held.events and each.auc is not None
    }


def decide(subjects: Sequence[Scored], rows: Sequence[Row]) -> list[str]:
    """The verdict on each of these subjects' rows, and on the last, which pools them."""
    *own, pooled = rows
    group = _verdict(pooled, any(each.needs_control for each in subjects), sum(bool(each.shams) for each in subjects))
    verdicts, tested = [], sum(row["p_surrogate"] is not None for row in own)
    for subject, row in zip(subjects, own, strict=True):
        verdict = _verdict(row, subject.needs_control, 1)
        # Of twenty subjects without skill, one beats its 19 shams. So that counts only within a group that has passed.
        if verdict == BETTER and subject.needs_control and group != BETTER and row["p_control"] * tested > ALPHA:
            verdict = UNCONFIRMED if group == UNCONFIRMED else NOT_SHOWN
        verdicts.append(verdict)
    return [*verdicts, group]


def _beats_surrogates(row: Row) -> bool:
    return row["p_surrogate"] is not None and (row["p_surrogate_holm"] or row["p_surrogate"]) <= ALPHA


def _verdict(row: Row, needs_control: bool, controlled: int) -> str:
    if row["p_surrogate"] is None:
        return NO_VERDICT
    if not _beats_surrogates(row):
        return NOT_SHOWN
    p, least = row["p_control"], row["least_p_control"]
    if p is not None:
        if least <= ALPHA:
            return BETTER if p <= ALPHA else NOT_SHOWN
        if p > least + 1e-12:  # a sham did as well, which settles it for one subject and leaves a group in doubt
            return NOT_SHOWN if controlled == 1 else UNCONFIRMED
    return UNCONFIRMED if needs_control else BETTER
