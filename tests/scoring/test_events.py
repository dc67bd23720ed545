import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_runs import scores_of

from preictal.datasets.subject import Seizure
from preictal.protocol.labels import Labels
from preictal.protocol.spans import spans
from preictal.runs.heldout import HeldOut
from preictal.scoring import Alarm
from preictal.scoring.evaluation import evaluate_scores


def judged(time_s, probability, seizures, step_s, labels, alarm):
    held = HeldOut("s", scores_of(time_s, probability), step_s, tuple(Seizure(*each) for each in seizures), spans())
    return evaluate_scores([held], labels, alarm)


def slow_reference(times, probabilities, seizures, step, labels, k, n):
    """The definitions, one window at a time, in whole numbers."""
    sph, lasts = labels.sph_s, labels.sph_s + labels.sop_s
    leads = []
    for onset, end in sorted(seizures):
        if leads and onset - leads[-1][1] < labels.lead_gap_s:
            leads[-1][1] = max(leads[-1][1], end)
        else:
            leads.append([onset, end])

    alarms = []
    for now in times:
        votes = sum(now - n * step < t <= now and p >= 0.5 for t, p in zip(times, probabilities, strict=True))
        if votes >= k and (not alarms or now - alarms[-1] >= lasts):
            alarms.append(now)

    def promises(t, onset):
        return t + sph <= onset <= t + lasts

    def predicts(t, onset):
        return promises(t, onset) and not any(
            begin <= t <= end + labels.postictal_s for begin, end in leads if begin < onset
        )

    def in_zone(t):
        return any(onset - lasts <= t <= end + labels.postictal_s for onset, end in leads)

    def warned(t, by):
        return any(alarm <= t < alarm + lasts for alarm in by)

    outcomes = [
        "true" if any(predicts(t, onset) for onset, _ in leads) else "late" if in_zone(t) else "false" for t in alarms
    ]
    false = [t for t, outcome in zip(alarms, outcomes, strict=True) if outcome == "false"]
    counted = [onset for onset, _ in leads if sum(promises(t, onset) for t in times) * step >= labels.min_preictal_s]
    warnings = {
        onset: max(onset - t for t in own) for onset in counted if (own := [t for t in alarms if predicts(t, onset)])
    }
    hours = sum(not in_zone(t) for t in times) * step / 3600
    calm_hours = sum(not in_zone(t) and not warned(t, false) for t in times) * step / 3600
    figures = {
        "seizures": len(counted),
        "predicted": len(warnings),
        "sensitivity": len(warnings) / len(counted) if counted else None,
        "false_alarms": len(false),
        "late_alarms": outcomes.count("late"),
        "interictal_h": hours,
        "fpr_per_h": len(false) / hours if hours else None,
        "fpr_corrected_per_h": len(false) / calm_hours if calm_hours else None,
        "time_in_warning": sum(warned(t, alarms) for t in times) / len(times),
        "specificity": max(0, 1 - len(false) * lasts / 3600 / hours) if hours else None,
    }
    return alarms, outcomes, warnings, figures


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.sampled_from([1.0, 0.1, 1 / 3]))
def test_event_figures_agree_with_a_slow_reference(seed, unit):
    """All times lie on one coarse grid, so the ends of spans are often met. `unit` adds rounding errors to ours."""
    random = np.random.default_rng(seed)
    step = 10
    times = (step * np.cumsum(random.choice([1, 2, 15], random.integers(1, 150), p=[0.92, 0.05, 0.03]))).tolist()
    probabilities = random.choice([0.1, 0.5, 0.9], len(times), p=random.dirichlet([2, 1, 1])).tolist()
    onsets = step * np.unique(random.integers(0, times[-1] // step + 10, random.integers(0, 8)))
    seizures = [(int(onset), int(onset + step * random.integers(0, 5))) for onset in onsets]
    limits = {"sph_s": (0, 4), "sop_s": (4, 12), "lead_gap_s": (0, 12), "postictal_s": (0, 4), "min_preictal_s": (1, 5)}
    lengths = {name: step * int(random.integers(*limit)) for name, limit in limits.items()}
    n = int(random.integers(1, 6))
    k = int(random.integers(1, n + 1))
    # Merging has no tolerance of its own, so its limit stays off the grid where times are rounded.
    lengths["lead_gap_s"] += 0 if unit == 1 else 5

    alarms, outcomes, warnings, figures = slow_reference(times, probabilities, seizures, step, Labels(**lengths), k, n)
    labels = Labels(**{name: length * unit for name, length in lengths.items()})
    scaled = [(onset * unit, end * unit) for onset, end in seizures]
    evaluation = judged(np.array(times) * unit, probabilities, scaled, step * unit, labels, Alarm(k=k, n=n))

    subject, row = evaluation.scored[0], evaluation.summary[0]
    assert subject.events.alarm_s / unit == pytest.approx(alarms)
    assert subject.events.outcome.tolist() == outcomes
    predicted = [each for each in subject.seizure_rows() if each.get("predicted")]
    assert {round(each["onset_s"] / unit): round(each["warning_s"] / unit) for each in predicted} == warnings
    scale = {"interictal_h": unit, "fpr_per_h": 1 / unit, "fpr_corrected_per_h": 1 / unit}
    expected = {name: value and value * scale.get(name, 1) for name, value in figures.items()}
    assert {name: row[name] for name in figures} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("before_onset_s", "outcome"),
    [(2101, "false"), (2100, "true"), (300, "true"), (299, "late"), (-360, "late"), (-361, "false")],
)
def test_the_ends_of_a_span_belong_to_it(before_onset_s, outcome):
    evaluation = judged([9000 - before_onset_s], [1], [(9000, 9060)], 1.0, Labels(), Alarm(k=1, n=1))
    assert evaluation.scored[0].events.outcome.tolist() == [outcome]


def test_each_seizure_that_is_not_judged_says_why():
    time_s = np.arange(30, 20_000, 30)
    evaluation = judged(time_s, time_s * 0, [(500, 560), (9000, 9060), (9500, 9520)], 30.0, Labels(), Alarm(k=1, n=1))
    early, lead, follower = evaluation.scored[0].seizure_rows()
    assert early["reason"].startswith("3 min of its preictal span")
    assert lead == {"onset_s": 9000, "end_s": 9060, "lead": 1, "predicted": 0}
    assert follower["lead"] == 0 and "merged" in follower["reason"]


@given(st.integers(0, 2**32))
def test_an_alarm_in_a_seizure_or_its_postictal_period_is_never_true(seed):
    random = np.random.default_rng(seed)
    onsets = 5000 + np.cumsum(random.integers(100, 3000, 8))
    seizures = [(int(onset), int(onset + random.integers(0, 90))) for onset in onsets]
    labels, time_s = Labels(lead_gap_s=random.choice([0, 600, 1800])), np.arange(30, onsets[-1] + 4000, 30)
    within = np.any([(onset <= time_s) & (time_s <= end + 300) for onset, end in seizures], axis=0)
    detector = judged(time_s, within, seizures, 30.0, labels, Alarm(k=1, n=1))
    assert detector.summary[0]["predicted"] == 0 and set(detector.scored[0].events.outcome) == {"late"}
    events = judged(time_s, within | (random.random(len(time_s)) < 0.02), seizures, 30.0, labels, Alarm(k=1, n=1))
    true_s = events.scored[0].events.alarm_s[events.scored[0].events.outcome == "true"]
    assert not np.isin(true_s, time_s[within]).any()
