import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from made_up_runs import scores_of

from preictal.rules.alarms import AlarmRule, Alarms
from preictal.scoring.thresholds import fit_threshold

RULE = AlarmRule(k=2, n=3, step_s=30, refractory_s=300, threshold=0.4)


@given(st.integers(0, 2**32), st.sampled_from([0, 1, 3, 100]))
def test_the_fitted_threshold_is_the_lowest_that_meets_the_target(seed, target_per_h):
    random = np.random.default_rng(seed)
    time_s, probability = 30.0 * np.arange(260), random.integers(1, 40, 260) / 40
    label = (np.arange(260) >= 240).astype(int)  # two interictal hours
    threshold = fit_threshold(scores_of(time_s, probability, label), RULE, target_per_h)

    def alarms(at):
        return len(Alarms(RULE).feed(time_s[:240], probability[:240], at))

    assert alarms(threshold) <= 2 * target_per_h
    assert all(alarms(lower) > 2 * target_per_h for lower in np.unique(probability[probability < threshold]))


def test_it_lies_midway_between_classes_that_are_apart():
    scores = scores_of(30.0 * np.arange(20), [0.2] * 10 + [0.9] * 10, [0] * 10 + [1] * 10)
    assert fit_threshold(scores, RULE, 0) == 0.55


def test_without_interictal_windows_it_is_the_rules_own():
    assert fit_threshold(scores_of([30, 60], [0.7, 0.8], [1, 1]), RULE, 0.1) == 0.4
