import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.errors import PreictalError
from preictal.rules.channels import COMMON_DERIVATIONS, Montage, canonical, derivable, may_be_eeg

ELECTRODES = sorted({electrode for pair in COMMON_DERIVATIONS for electrode in pair.split("-")})
OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "O1": "01"}


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("EEG T3-Ref", "T7"),
        ("t4 - t6", "T8-P8"),
        ("Fp1-Avg", "FP1"),
        ("EEG FP1-LE", "FP1"),
        ("EEGFp1_REF", "FP1"),
        ("Cz..", "CZ"),
        ("T8-P8-1", "T8-P8"),
        ("P3-01", "P3-O1"),
        ("LA-1-2", "LA-1-2"),
    ],
)
def test_spellings(label, expected):
    assert canonical(label) == expected


@given(st.permutations(ELECTRODES), st.sampled_from(["{}", "EEG {}-Ref", "{}-CS2", "{}-A1"]), st.booleans())
def test_derivations_are_differences_of_electrodes(order, style, old):
    signal = np.random.default_rng(0).normal(size=(len(order), 5)).astype(np.float32)
    labels = [style.format(OLD_NAMES.get(name, name) if old else name.title()) for name in order]
    pairs = [[order.index(name) for name in pair.split("-")] for pair in COMMON_DERIVATIONS]
    result = Montage.find(labels, COMMON_DERIVATIONS, "x").apply(signal)
    np.testing.assert_array_equal(result, [signal[first] - signal[second] for first, second in pairs])


def test_reversed_and_repeated_channels():
    montage = Montage.find(["T8-P8", "P7-T7", "T8-P8"], ["T7-P7", "T8-P8"], "x")
    assert montage.apply(np.array([[1.0], [2.0], [3.0]])).tolist() == [[-2.0], [1.0]]


def test_electrodes_against_different_references_are_not_subtracted():
    assert not derivable(["Fz-A1", "Cz-A2"], "FZ-CZ")


def test_an_electrode_is_found_against_an_ear_but_not_in_a_bipolar_chain():
    assert derivable(["EEG Fp1-A1"], "Fp1")
    assert not derivable(["FP1-F7"], "Fp1")


def test_depth_contacts_keep_their_names():
    assert Montage.find(["POL T3", "POL T7"], ["T7", "T3"], "x").terms == ((1, None), (0, None))
    assert not derivable(["T4", "T7", "T8"], "T3")


def test_labels_that_are_not_eeg():
    others = ["-", ".", "--0", "ECG", "VNS", "LOC-ROC", "EKG1-CHIN", "LUE-RAE", "Status", "SpO2", "POL DC03", "REOG"]
    assert [label for label in others if may_be_eeg(label)] == []
    assert all(map(may_be_eeg, ["FP1-F7", "LOC1", "HR3", "LGT_01", "EEG 001", "A'1"]))


def test_a_missing_channel_is_named():
    with pytest.raises(PreictalError, match=r"a\.edf has no channel O2\. Its channels are C3, C4"):
        Montage.find(["C3", "C4"], ["C3", "O2"], "a.edf")
