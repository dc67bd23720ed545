import numpy as np
import pytest
import torch
from scipy.linalg import logm
from scipy.signal import csd

from preictal.features.base import Signal
from preictal.features.covariances import BandCovariances, logarithm, logarithm_by_products


def test_a_band_sums_scipys_cross_spectrum():
    random = np.random.default_rng(0)
    eeg = random.normal(size=(3, 3)) @ random.normal(5, 30, (3, 640))
    found = BandCovariances(Signal(("a", "b", "c"), 64, 640), (4, 8, 40, 50), 0.5)(torch.tensor(eeg[None]).float())
    hertz, density = csd(eeg[:, None], eeg[None], 64, nperseg=32, noverlap=0)
    expected = [2 * density.real[..., (hertz >= low) & (hertz < high)].sum(-1) for low, high in ((4, 8), (8, 40))]
    np.testing.assert_allclose(found[0, 0], expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("least", [1e-2, 1e-10])
def test_both_logarithms_are_scipys(least):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    matrix = 500 * axes * np.geomspace(2 * least, 0.5, 6) @ axes.T
    tensor, identity = torch.from_numpy(matrix), torch.eye(6, dtype=torch.float64)
    for found in (logarithm(tensor), logarithm_by_products(tensor, identity, least)):
        np.testing.assert_allclose(found, logm(matrix), atol=1e-5)
