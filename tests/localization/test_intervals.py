import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import ttest_ind

from preictal.localization.analysis import mean_difference


def test_equal_clusters_give_welchs_interval_on_their_means():
    rng = np.random.default_rng(0)
    first, second = rng.normal(1, 3, (5, 7, 2)), rng.normal(size=(8, 20, 2))
    clusters = np.arange(35) // 7, np.arange(160) // 20
    change, margin = mean_difference(first.reshape(-1, 2), clusters[0], second.reshape(-1, 2), clusters[1], 0.9)
    expected = ttest_ind(first.mean(1), second.mean(1), equal_var=False).confidence_interval(0.9)
    np.testing.assert_allclose([change - margin, change + margin], expected)


def test_intervals_cover_the_truth_where_neighbours_are_alike():
    """Each column is one trial without any change. Stretches taken as independent cover it half of the time."""
    drift = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(1200, 2000)), axis=0)
    sizes = [17, 6, 17, 12, 17]
    first = np.concatenate([drift[100 * episode :][:size] for episode, size in enumerate(sizes, 1)])
    change, margin = mean_difference(first, np.repeat(range(5), sizes), drift[700:], np.arange(500) * 8 // 500, 0.95)
    assert np.mean(abs(change) < margin) == pytest.approx(0.95, abs=0.02)
    change, margin = mean_difference(first, np.arange(len(first)), drift[700:800], np.arange(100), 0.95)
    assert np.mean(abs(change) < margin) < 0.6


def test_one_cluster_gives_no_interval():
    change, margin = mean_difference(np.ones((4, 1)), np.zeros(4), np.zeros((4, 1)), np.arange(4), 0.95)
    assert change == 1 and np.isnan(margin)
