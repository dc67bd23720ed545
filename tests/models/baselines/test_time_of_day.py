import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import vonmises
from small_folds import RATE, fold_of, noise, windows_of

from preictal.errors import PreictalError
from preictal.models.baselines.time_of_day import ClockHead, TimeOfDay

HOUR = 3600.0


@given(onsets_h=st.lists(st.floats(0, 24), min_size=1, max_size=8), bandwidth_h=st.floats(0.1, 12))
def test_the_density_is_a_mixture_of_von_mises_kernels(onsets_h, bandwidth_h):
    hours, to_angle = np.linspace(0, 48, 97), 2 * np.pi / 24
    kernels = [vonmises.pdf(hours * to_angle, (bandwidth_h * to_angle) ** -2, onset * to_angle) for onset in onsets_h]
    head = ClockHead([onset * HOUR for onset in onsets_h], bandwidth_h, 0, 0)
    np.testing.assert_allclose(head.density(hours * HOUR), 2 * np.pi * np.mean(kernels, 0), rtol=1e-6, atol=1e-12)


def hour_of_windows(seed=0):
    """One hour, in which the windows from 10 to 20 minutes are preictal."""
    return noise(120, 1, seed, 30 * RATE), np.isin(np.arange(120), range(20, 40)).astype(int)


def test_scores_peak_ahead_of_the_onset_across_midnight_whatever_the_signal(tmp_path):
    model = TimeOfDay(bandwidth_h=0.2)
    data = fold_of(model, *hour_of_windows(), onsets_s=(0.5 * HOUR,), start_time_of_day_s=23.75 * HOUR)
    head = model.fit(data)
    assert head.onsets_s == [0.25 * HOUR]
    scores = head.score(data.train).probability
    assert data.train.time_s[scores.argmax()] == pytest.approx(15 * 60, abs=30)
    assert scores.max() > 0.9 and scores[-1] < 0.1

    head.save(tmp_path)
    head.explain(data, tmp_path)
    other_signal = windows_of(model, *hour_of_windows(seed=1))
    np.testing.assert_array_equal(model.load(tmp_path, data.signal).score(other_signal).probability, scores)
    assert (tmp_path / "figures/time_of_day.png").is_file()


def test_data_without_a_time_of_day_is_refused():
    with pytest.raises(PreictalError, match="needs the true time of day"):
        TimeOfDay().fit(fold_of(TimeOfDay(), *hour_of_windows(), onsets_s=(0.5 * HOUR,)))


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "time_of_day.json").write_text('{"onsets_s": []}')
    with pytest.raises(PreictalError, match=r"time_of_day\.json is damaged"):
        TimeOfDay().load(tmp_path, None)
