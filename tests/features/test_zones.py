import mne
import numpy as np
import pytest

from preictal.errors import PreictalError
from preictal.features.zones import zone_channels, zone_of, zone_weights
from preictal.rules.channels import COMMON_DERIVATIONS


def test_zones_agree_with_the_midpoints_of_mnes_positions():
    positions = mne.channels.make_standard_montage("spherical_1010").get_positions()["ch_pos"]
    positions = {name.upper(): place for name, place in positions.items()}
    quadrants = {(-1, 1): 1, (-1, -1): 2, (1, -1): 3, (1, 1): 4}
    for label in (*positions, *COMMON_DERIVATIONS, "T7-FT9", "FT9-FT10", "P7-T7", "F3-CZ"):
        midpoint = np.mean([positions[name] for name in label.split("-")], axis=0)
        assert zone_of(label) == quadrants.get(tuple(np.sign(midpoint[:2].round(3)))), label


@pytest.mark.parametrize(
    ("label", "zone"),
    [("EEG T5-Ref", 2), ("t4 - t6", 3), ("F3-A2", 1), ("O2-CS2", 3), ("T2", 4), ("F7-F4", None), ("A1", None)],
)
def test_spellings_and_references(label, zone):
    assert zone_of(label) == zone


def test_weights_average_over_the_zones_that_have_channels():
    assert (np.array([1, 50, 3, 7]) @ zone_weights(("F7-T7", "FZ-CZ", "F3-C3", "P4-O2"))).tolist() == [2, 7]


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        (("G_A1", "TBa1", "F3"), "no scalp positions"),
        (tuple(f"T{contact}" for contact in range(1, 9)), "no scalp positions"),
        (("FZ-CZ", "C3"), "on borders"),
    ],
)
def test_channels_without_a_zone_are_refused(channels, cause):
    with pytest.raises(PreictalError, match=cause):
        zone_channels(channels)
