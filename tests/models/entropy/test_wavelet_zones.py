from dataclasses import replace

import numpy as np
import pytest
from small_folds import RATE, fold_of, noise

from preictal.errors import PreictalError
from preictal.features.base import Signal
from preictal.features.wavelets import WaveletEntropy
from preictal.files import read_csv
from preictal.models.entropy.wavelet_zones import WaveletZones

CHANNELS = ("F7-T7", "FZ-CZ", "T7-P7", "P3-O1", "P4-O2")
LABEL = np.arange(400) % 4 // 3


class EntropyAnywhere:
    front_end = WaveletEntropy


def fold(hertz=0, where=(2, 3)):
    eeg = noise(len(LABEL), len(CHANNELS), samples=512)
    eeg[np.ix_(LABEL == 1, where)] += 20 * np.sin(2 * np.pi * hertz * np.arange(512) / RATE)
    data = fold_of(EntropyAnywhere(), eeg, LABEL)
    return replace(data, signal=replace(data.signal, channels=CHANNELS))


def positive_shares(data):
    positive = WaveletZones().fit(data).score(data.train).probability >= 0.5
    return positive[LABEL == 0].mean(), positive[LABEL == 1].mean()


@pytest.mark.parametrize("hertz", [1.5, 25], ids=["entropy rises", "entropy falls"])
def test_leaving_the_range_on_either_side_is_positive(hertz):
    interictal, preictal = positive_shares(fold(hertz))
    assert interictal <= 0.05 and preictal > 0.9


def test_a_change_outside_every_zone_leaves_a_range_that_covers_interictal_time():
    interictal, preictal = positive_shares(fold(25, where=(1,)))
    assert interictal <= 0.05 and preictal < 0.2


def test_the_stored_ranges_are_those_that_decide(tmp_path):
    data = fold(25)
    head = WaveletZones().fit(data)
    head.explain(data, tmp_path)
    rows = read_csv(tmp_path / "zone_ranges.csv")
    low, high = (np.array([float(row[column]) for row in rows]) for column in ("low_bits", "high_bits"))
    entropy = data.train.features()[:, 0].numpy()
    means = np.stack([entropy[:, 0], entropy[:, 2:4].mean(1), entropy[:, 4]], 1)
    assert head.channels == (0, 2, 3, 4) and [row["zone"] for row in rows] == ["1", "2", "3"]
    np.testing.assert_array_equal(head.score(data.train).probability >= 0.5, ((means < low) | (means > high)).any(1))


def test_signal_without_scalp_positions_is_refused():
    with pytest.raises(PreictalError, match="no scalp positions"):
        WaveletZones().front_end(Signal(("G_A1", "G_A2"), 256, 2560))
