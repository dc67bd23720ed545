"""Which seizures and subjects can be studied, and why the others cannot."""

from preictal.datasets.subject import Subject
from preictal.protocol import spans as sp
from preictal.protocol.labels import Labels, Timeline
from preictal.protocol.windows import Grid
from preictal.rules.alarms import TOLERANCE_S


def unusable_seizures(timeline: Timeline, grid: Grid, labels: Labels) -> dict[float, str]:
    """The reason for each lead seizure that is left out, by its onset."""
    reasons = {}
    for lead, preictal in zip(timeline.leads, timeline.by_seizure, strict=True):
        seconds = grid.seconds(preictal)
        if seconds == 0 or seconds < labels.min_preictal_s - TOLERANCE_S:
            reasons[lead.onset_s] = (
                f"{seconds / 60:.1f} min of preictal windows, and labels.min_preictal_s asks for "
                f"{labels.min_preictal_s / 60:g} min"
            )
    return reasons


def subject_problems(subject: Subject, timeline: Timeline, usable: int, labels: Labels) -> list[str]:
    """Each limit that a subject with `usable` seizures breaks. Clips have none."""
    if subject.clock == "none":
        return []
    problems = []
    if usable < labels.min_seizures:
        problems.append(
            f"Too few seizures: {usable} usable, and labels.min_seizures asks for {labels.min_seizures}. "
            "Add recordings, or lower that limit."
        )
    hours = sp.duration(timeline.interictal) / 3600
    if hours < labels.min_interictal_h:
        problems.append(
            f"Too little interictal time: {hours:.2f} h, and labels.min_interictal_h asks for "
            f"{labels.min_interictal_h:g}. Add recordings, or lower that limit or labels.interictal_before_s and "
            "labels.interictal_after_s."
        )
    # Seizures known from files that are not at hand say nothing about the rate in those that are.
    seen = sum(
        any(each.start_s <= lead.onset_s <= each.end_s for each in subject.recordings) for lead in timeline.leads
    )
    per_day = seen * 86_400 / sum(each.end_s - each.start_s for each in subject.recordings)
    if subject.clock == "true" and per_day >= labels.max_seizures_per_day:
        problems.append(
            f"Too frequent seizures: {per_day:.1f} lead seizures in 24 recorded hours, and "
            f"labels.max_seizures_per_day asks for under {labels.max_seizures_per_day:g}. Raise that limit to go on."
        )
    return problems
