import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.rules.adaptive import NORMAL, PRESEIZURE, AdaptiveKnn, KnnRule

RULE = KnnRule(
    epoch_s=10,
    step_s=20,
    neighbours=2,
    ratio=0.99,
    replaced=3,
    max_gap_s=60,
    adapt=True,
    report_within_s=400,
    sph_s=0,
    sop_s=100,
    postictal_s=30,
    lead_gap_s=80,
)
RNG = np.random.default_rng(0)
BASELINES = RNG.random((2, 4, 3), np.float32)
EPOCHS = RNG.random((200, 3), np.float32)


def window(end_s):
    return EPOCHS[end_s // 10 - 3 : end_s // 10 + 1]


def play(knn, first_s, last_s, alarms=(), reports=None):
    """The decisions by time. `reports` gives the seizure that is told at each time."""
    decisions = {}
    for time_s in range(first_s, last_s + 1, 10):
        if time_s in (reports or {}):
            knn.seizure(*reports[time_s])
        decisions[time_s] = knn.judge(time_s, EPOCHS[time_s // 10])
        if time_s in alarms:
            knn.alarm(time_s)
    return {time_s: value for time_s, value in decisions.items() if value is not None}


def after(last_s, alarms=(), reports=None, **changes):
    knn = AdaptiveKnn(replace(RULE, **changes), BASELINES)
    play(knn, 10, last_s, alarms, reports)
    return knn.baselines


def mended(which, end_s, baselines=BASELINES):
    """All but the nearest epoch of one baseline give way to the window's."""
    result = baselines.copy()
    nearest = abs(baselines[which] - window(end_s)).sum(1).argmin()
    result[which] = window(end_s)
    result[which, nearest] = baselines[which, nearest]
    return result


def test_decisions_follow_the_papers_ratio():
    decisions = play(AdaptiveKnn(RULE, BASELINES), 10, 1500)
    assert list(decisions) == list(range(40, 1501, 20))
    for time_s, probability in decisions.items():
        normal, preseizure = (sum(sorted(abs(each - window(time_s)).sum(1))[:2]) for each in BASELINES)
        assert (probability >= 0.5) == (preseizure / normal < 0.99)
        assert probability == pytest.approx(1 / (1 + preseizure / normal / 0.99), abs=1e-6)
    assert min(decisions.values()) < 0.5 < max(decisions.values())


@pytest.mark.parametrize("level", [0, 1])
def test_a_tie_is_no_alarm(level):
    knn = AdaptiveKnn(replace(RULE, ratio=1), np.zeros((2, 4, 3)))
    assert 0.49 < np.float32([knn.judge(time_s, np.full(3, level)) for time_s in (10, 20, 30, 40)][-1]) < 0.5


@pytest.mark.parametrize(("resumes_s", "first_s"), [(160, 160), (170, 200)])
def test_history_spans_a_gap_under_a_minute_only(resumes_s, first_s):
    knn = AdaptiveKnn(RULE, BASELINES)
    play(knn, 10, 100)
    assert min(play(knn, resumes_s, 300)) == first_s


def test_a_false_alarm_mends_the_normal_baseline_when_its_warning_ends():
    np.testing.assert_array_equal(after(190, [100]), BASELINES)
    for last_s in (200, 500, 600, 610, 1500):
        np.testing.assert_array_equal(after(last_s, [100]), mended(NORMAL, 100))


def test_a_miss_mends_the_preseizure_baseline_from_before_the_horizon():
    np.testing.assert_array_equal(after(210, reports={210: (205, 240)}), mended(PRESEIZURE, 200))
    np.testing.assert_array_equal(after(1500, reports={210: (205, 240)}, sph_s=30), mended(PRESEIZURE, 170))


def test_true_alarms_and_clustered_seizures_change_nothing():
    np.testing.assert_array_equal(after(1500, [100], {200: (200, 220), 290: (290, 300)}), BASELINES)


def test_an_alarm_just_after_a_seizure_is_not_taken_for_normal_signal():
    np.testing.assert_array_equal(after(1500, [240], {210: (205, 220)}), mended(PRESEIZURE, 200))


def test_a_seizure_without_signal_before_it_teaches_nothing():
    knn = AdaptiveKnn(RULE, BASELINES)
    play(knn, 10, 100)
    play(knn, 300, 400, reports={300: (250, 260)})
    np.testing.assert_array_equal(knn.baselines, BASELINES)


def test_updates_build_on_each_other_and_can_be_switched_off():
    np.testing.assert_array_equal(after(1500, [100, 300]), mended(NORMAL, 300, mended(NORMAL, 100)))
    np.testing.assert_array_equal(after(1500, [100], {510: (505, 520)}, adapt=False), BASELINES)


@given(st.integers(5, 60), st.integers(0, 39), st.sets(st.integers(4, 60), max_size=4))
def test_a_late_report_ends_as_a_prompt_one(onset, delay, alarms):
    seizure, alarms = (10 * onset - 3, 10 * onset + 20), {10 * each for each in alarms}
    prompt, late = (after(1100, alarms, {10 * told: seizure}) for told in (onset, onset + delay))
    np.testing.assert_array_equal(late, prompt)


@given(st.integers(0, 100))
def test_a_restart_from_json_changes_nothing(stop):
    events = [100, 400], {310: (305, 320), 700: (450, 470)}
    whole, first, second = (AdaptiveKnn(RULE, BASELINES) for _ in range(3))
    decisions = play(first, 10, 10 * stop, *events)
    second.restore(json.loads(json.dumps(first.state(), allow_nan=False)))
    assert decisions | play(second, 10 * stop + 10, 1200, *events) == play(whole, 10, 1200, *events)


def test_the_state_does_not_grow():
    knn = AdaptiveKnn(RULE, BASELINES)
    play(knn, 10, 700)
    size = len(json.dumps(knn.state()))
    play(knn, 710, 1990, [800], {900: (900, 910)})
    assert len(json.dumps(knn.state())) <= size + 1


@pytest.mark.parametrize(
    "damage", [{"baselines": "AAAA"}, {"entropy": "?"}, {"time_s": None}, {"judged_s": 1e9}, {"seizures": [[1]]}]
)
def test_a_damaged_state_is_refused(damage):
    knn = AdaptiveKnn(RULE, BASELINES)
    play(knn, 10, 100)
    with pytest.raises((TypeError, ValueError)):
        knn.restore(knn.state() | damage)
