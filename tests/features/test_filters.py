import numpy as np
import pytest
import torch
from scipy.signal import butter, sosfiltfilt

from preictal.errors import PreictalError
from preictal.features.base import Signal
from preictal.features.emd import WithoutFirstMode
from preictal.features.filters import Butterworth, as_signal
from preictal.models.graphs import from_torch
from preictal.runtime.graph import runner

SIGNAL = Signal(("a", "b"), 256.0, 2560)


@pytest.fixture(scope="module")
def eeg(test_data):
    return torch.tensor(np.load(test_data / "chbmit-clips" / "chb01_03_preictal10s.npy")[None, :2, :2560]).float()


@pytest.mark.parametrize("lowpass_hz", [40, None])
def test_the_kernel_is_the_recursive_filter_run_both_ways(eeg, lowpass_hz):
    expected = sosfiltfilt(butter(2, (50, 60), "bandstop", fs=256, output="sos"), eeg.numpy() + 1000.0)
    if lowpass_hz:
        expected = sosfiltfilt(butter(4, lowpass_hz, fs=256, output="sos"), expected)
    filters = Butterworth(SIGNAL, (50, 60), lowpass_hz)
    edge = filters.frame // 2
    np.testing.assert_allclose(as_signal(filters(eeg + 1000)), expected[..., edge:-edge], atol=0.1)


def test_a_window_in_onnx_is_a_slice_of_the_filtered_recording(eeg):
    filters, window = Butterworth(SIGNAL), eeg[..., 700:1700]
    found = runner(from_torch(filters, window))(window.numpy())
    np.testing.assert_allclose(found, filters(eeg)[:, 700 : 700 + found.shape[1]], atol=1e-3)


@pytest.mark.parametrize(
    ("rate", "hertz", "gain"), [(256, 10, 1), (256, 50, 0), (256, 60, 0), (110, 54, 0), (64, 30, 1)]
)
def test_gain_at_any_sample_rate(rate, hertz, gain):
    wave = torch.sin(2 * torch.pi * hertz * torch.arange(4 * rate) / rate)[None, None]
    assert float(Butterworth(Signal(("a",), rate, 4 * rate))(wave).std()) * 2**0.5 == pytest.approx(gain, abs=0.06)


def test_a_window_shorter_than_the_filters_is_refused():
    with pytest.raises(PreictalError, match=r"Raise model\.window_s"):
        Butterworth(Signal(("a",), 256.0, 64))


def test_emd_takes_the_fastest_oscillation_and_leaves_a_trend():
    time_s = torch.arange(2560) / 256
    slow = 50 * torch.sin(2 * torch.pi * 3 * time_s)
    signal = torch.stack([slow + 20 * torch.sin(2 * torch.pi * 30 * time_s), 5 * time_s])[None]
    front_end = WithoutFirstMode(SIGNAL)
    edge, found = front_end.band_stop.frame // 2, as_signal(front_end(signal))[0]
    np.testing.assert_allclose(found[0, 100:-100], slow[edge + 100 : -edge - 100], atol=3)
    np.testing.assert_allclose(found[1], 5 * time_s[edge:-edge], atol=0.01)


def test_emd_names_the_low_pass_when_it_cannot_be_exported():
    with pytest.raises(PreictalError, match=r"cannot be exported.*model\.smoothing=lowpass"):
        WithoutFirstMode(SIGNAL).for_export()
