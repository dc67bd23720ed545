"""What may be said of a result, and how many shams it takes to say it. "Better than chance" must be earned."""

import math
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
    """The shams that each subject gets: `repeats`, or as many as let this group reach `ALPHA`, and three at least.

    That follows from how many shams each subject's timeline has room for, and never from what they show.
    """
    if len(subjects) == 1:
        return max(repeats, 1)
    room = [len(each.shams) if each.held.control_note else math.inf for each in subjects if _can_have_shams(each)]
    enough = (count for count in range(3, CONTROL_REPEATS) if math.prod(1 + min(count, n) for n in room) >= 1 / ALPHA)
    return max(repeats, next(enough, CONTROL_REPEATS))


def shams_to_settle(subjects: Sequence[Scored], rows: Sequence[Row], repeats: int = 0) -> dict[str, Shams]:
    """For each subject, the shams that settle every verdict. One whose own is settled only serves the group."""
    fixed = fixed_shams(subjects, repeats)
    hopeful = {row["subject"] for row in rows[:-1] if row["verdict"] in (BETTER, UNCONFIRMED)}
    return {
        each.name: Shams(fixed, max(fixed, CONTROL_REPEATS) if each.name in hopeful else fixed)
        for each in filter(_can_have_shams, subjects)
    }


def decide(subjects: Sequence[Scored], rows: Sequence[Row]) -> list[str]:
    """The verdict on each of these subjects' rows, and on the last, which pools them."""
    *own, pooled = rows
    tested = [subject for subject, row in zip(subjects, own, strict=True) if row["p_surrogate"] is not None]
    group = _verdict(pooled, any(each.needs_control for each in tested), len(subjects) == 1)
    verdicts = []
    for subject, row in zip(subjects, own, strict=True):
        verdict = _verdict(row, subject.needs_control, True)
        # Of twenty subjects without skill, one beats its 19 shams. So that counts only within a group that has passed.
        alone = len(tested) == 1 or (row["p_control"] or 1) * len(tested) <= ALPHA
        if verdict in (BETTER, UNCONFIRMED) and subject.needs_control and group != BETTER and not alone:
            verdict = group
        verdicts.append(verdict)
    return [*verdicts, group]


def _can_have_shams(subject: Scored) -> bool:
    return subject.held.events and subject.auc is not None


def _beats_surrogates(row: Row) -> bool:
    return row["p_surrogate"] is not None and (row["p_surrogate_holm"] or row["p_surrogate"]) <= ALPHA


def _verdict(row: Row, needs_control: bool, single: bool) -> str:
    if row["p_surrogate"] is None:
        return NO_VERDICT
    if not _beats_surrogates(row):
        return NOT_SHOWN
    p, least = row["p_control"], row["least_p_control"]
    if p is not None:
        if least <= ALPHA:
            return BETTER if p <= ALPHA else NOT_SHOWN
        if p > least + 1e-12:  # a sham did as well, which settles it for one subject and leaves a group in doubt
            return NOT_SHOWN if single else UNCONFIRMED
    return UNCONFIRMED if needs_control else BETTER
