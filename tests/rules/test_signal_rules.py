"""Resampling and the rule for flawed windows, which training and the device share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.rules.quality import find_flaws, spoils
from preictal.rules.resampling import Resampler


@pytest.mark.parametrize("from_hz", [200, 16384 / 41, 512, 5000])
def test_resampling_keeps_a_tone_and_removes_one_that_would_alias(from_hz):
    time_s, resampler = np.arange(int(from_hz * 8)) / from_hz, Resampler(from_hz, 128)
    signal = np.sin(2 * np.pi * np.outer([20, 70], time_s))
    result = resampler.read(lambda start, stop: signal[:, start:stop], 0, resampler.length(len(time_s)))
    expected = np.sin(2 * np.pi * 20 * (np.arange(result.shape[1]) / 128 - resampler.delay_s))
    assert abs(result[0] - expected)[64:].max() < 2e-3
    assert abs(result[1, 64:]).max() < 2e-3
    assert np.array_equal(resampler.read(lambda start, stop: signal[:, start:stop], 301, 404), result[:, 301:404])


@given(st.integers(0, 10_000), st.integers(2, 70))
def test_flaws_agree_with_a_look_at_each_window(seed, window):
    rng = np.random.default_rng(seed)
    signal = rng.integers(0, 4, (3, 400)).astype(np.float32)
    for value in (1, 2, 3, np.nan):
        signal[rng.integers(3), rng.integers(400) :][: rng.integers(1, 2 * window)] = value
    starts = np.arange(400 - window + 1)
    views = np.lib.stride_tricks.sliding_window_view(signal, window, axis=1)
    expected = (np.isnan(views).any(2) | (np.ptp(views, axis=2) == 0)).any(0)
    assert (np.any([spoils(flaw, starts, window) for flaw in find_flaws(signal, window)], axis=0) == expected).all()
