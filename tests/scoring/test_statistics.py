import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from preictal.scoring.statistics import binomial_p, holm, paired_test, rate_interval, share_interval


@pytest.mark.parametrize(
    ("seizures", "predicted", "fpr_per_h", "p"),
    [
        (5, 3, 0.22, 0.0096),
        (4, 2, 0.24, 0.0656),
        (4, 2, 0.21, 0.0520),
        (3, 3, 0.48, 0.0097),
        (3, 0, 0, 1),
        (3, 1, 0, 0),
    ],
)
def test_p_value_gives_the_check_values(seizures, predicted, fpr_per_h, p):
    assert binomial_p(seizures, predicted, fpr_per_h, 1800) == pytest.approx(p, abs=5e-5)


@given(st.integers(1, 3000), st.floats(0, 1))
def test_the_interval_of_a_share_is_scipys(of, share):
    count = round(share * of)
    assert share_interval(count, of) == pytest.approx(stats.binomtest(count, of).proportion_ci(), abs=1e-8)


@pytest.mark.parametrize("count", [0, 1, 2, 17, 400, 20_000])
def test_the_interval_of_a_rate_is_scipys(count):
    low = stats.chi2.ppf(0.025, 2 * count) if count else 0
    assert rate_interval(count, 5) == pytest.approx((low / 10, stats.chi2.ppf(0.975, 2 * count + 2) / 10), rel=1e-6)


def test_holm_steps_down_and_passes_over_tests_not_made():
    assert holm([0.01, None, 0.04, 0.03, 0.9]) == pytest.approx([0.04, None, 0.09, 0.09, 0.9])


@pytest.mark.parametrize(("won", "lost", "tolerance"), [(6, 0, 1e-12), (7, 3, 1e-12), (20, 11, 0.015)])
def test_paired_outcomes_give_mcnemars_exact_test(won, lost, tolerance):
    first, second = [1] * won + [0] * lost + [1, 0], [0] * won + [1] * lost + [1, 0]
    pairs, _, p = paired_test(dict(enumerate(first)) | {"alone": 1}, dict(enumerate(second)))
    assert pairs == won + lost + 2
    assert p == pytest.approx(stats.binomtest(won, won + lost).pvalue, abs=tolerance)


def test_paired_figures_give_scipys_permutation_test():
    first, second = np.random.default_rng(0).normal([[0.5], [0]], 1, (2, 9))
    expected = stats.permutation_test([first - second], np.mean, permutation_type="samples")
    assert paired_test(dict(enumerate(first)), dict(enumerate(second))) == pytest.approx(
        (9, expected.statistic, expected.pvalue)
    )
