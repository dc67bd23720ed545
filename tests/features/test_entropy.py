import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.stats import entropy

from preictal.features.base import Signal
from preictal.features.entropy import STEP_UV, ShannonEntropy, SoftEntropy
from preictal.models.graphs import from_torch
from preictal.runtime.graph import runner


def counted(signal):
    return np.array([entropy(np.unique(row, return_counts=True)[1], base=2) for row in signal])


def soft_histogram_entropy(row, width):
    """Each sample shared between the two nearest bins. `row` and `width` are in converter steps."""
    place = (row - np.floor(row.mean())) / width
    return entropy(np.maximum(0, 1 - abs(place - np.arange(place.min() // 1, place.max() + 1)[:, None])).sum(1), base=2)


def front_end(signal, widths=1):
    return ShannonEntropy(Signal(("C3",) * len(signal), 256, signal.shape[1]), widths=widths)


def features(signal, widths=1):
    return front_end(signal, widths)(torch.tensor(signal, dtype=torch.float32)[None])[:, 0]


def steps(seed=0, spread=80, samples=2560):
    return np.random.default_rng(seed).normal(0, spread, (3, samples)).round()


def test_real_clips_agree_with_a_direct_count(test_data):
    clips = [np.load(path) for path in sorted((test_data / "chbmit-clips").glob("*.npy"))]
    for path in sorted((test_data / "delhi").glob("*/*1.mat")):
        clips += [value.T.astype(float) for name, value in loadmat(path).items() if not name.startswith("_")]
    assert len(clips) > 20
    for clip in clips:
        np.testing.assert_allclose(features(clip)[0, 0], counted(clip), atol=1e-5)


@given(st.integers(0, 999), st.floats(0, 600), st.integers(2, 300), st.sampled_from([STEP_UV, 0.5, 1]))
def test_a_converter_with_this_step_or_more_gives_distinct_values(seed, spread, samples, step_uv):
    signal = steps(seed, spread, samples) * step_uv + 1234.5
    np.testing.assert_allclose(features(signal)[0, 0], counted(signal), atol=1e-5)


def test_values_that_only_rounding_parts_count_as_one():
    jitter = np.random.default_rng(1).uniform(-0.01, 0.01, steps().shape)
    np.testing.assert_allclose(features(steps() * STEP_UV + jitter)[0, 0], counted(steps()), atol=1e-5)


def test_wider_rows_are_soft_histograms():
    expected = [[soft_histogram_entropy(row, 2**power) for row in steps()] for power in range(8)]
    np.testing.assert_allclose(features(steps() * STEP_UV, 8)[0], expected, atol=1e-5)


def test_an_artefact_beyond_reach_changes_no_other_channel():
    signal = steps() * STEP_UV
    clean = features(signal, 8)
    signal[0, 5] = 1e6
    np.testing.assert_allclose(features(signal, 8)[..., 1:], clean[..., 1:], atol=1e-5)
    np.testing.assert_allclose(features(signal)[0, 0], counted(signal), atol=1e-5)


@pytest.mark.parametrize("widths", [1, 8])
def test_the_graph_gives_the_same_for_any_batch_and_size_of_signal(widths):
    batch = torch.tensor(np.stack([steps(0, 0), steps(1, 3), steps(2, 900)]) * 0.61, dtype=torch.float32)
    module = front_end(steps(), widths)
    graph = runner(from_torch(module.for_export(), torch.randn(2, 3, 2560)))
    np.testing.assert_allclose(graph(batch.numpy()), module(batch), atol=2e-5)


def test_soft_entropy_converges_to_the_count_and_follows_a_soft_histogram(test_data):
    clip = np.load(test_data / "chbmit-clips" / "chb01_03_preictal10s.npy")
    rows = features(clip, 8)

    def soft(width):
        return SoftEntropy(len(clip), width * STEP_UV, STEP_UV, 8)(rows)[0].detach().numpy()

    errors = [abs(soft(width) - counted(clip)).max() for width in (4, 1.5, 1.1, 1.01, 1)]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-4
    for width in (3, 10, 23):
        direct = [soft_histogram_entropy(np.round((row - row[0]) / STEP_UV), width) for row in clip]
        np.testing.assert_allclose(soft(width), direct, atol=0.03)


def test_gradient_descent_finds_a_bin_width():
    rows, soft = features(steps() * STEP_UV, 8), SoftEntropy(3, 1.0, STEP_UV, 8)
    target = torch.tensor([soft_histogram_entropy(row, 20) for row in steps()])
    optimiser = torch.optim.SGD(soft.parameters(), 0.1)
    for _ in range(60):
        optimiser.zero_grad()
        (soft(rows)[0] - target).square().sum().backward()
        optimiser.step()
    np.testing.assert_allclose(soft.bin_uv.detach(), 20 * STEP_UV, rtol=0.02)
