from datetime import timedelta

import mne
import numpy as np
import pytest
from edf_writer import START, Channel, noise, noted, whole, write_edf

from preictal.datasets import EdfFolders, subject_from_raw
from preictal.datasets.assemble.channel_choice import eeg_labels
from preictal.errors import PreictalError
from preictal.formats.signal_file import Signal
from preictal.rules.channels import COMMON_DERIVATIONS, derivable

SCALP = tuple(dict.fromkeys(electrode for pair in COMMON_DERIVATIONS for electrode in pair.split("-")))


def numbered(pattern, last, first=1):
    return [pattern.format(number) for number in range(first, last + 1)]


def chosen(labels):
    return eeg_labels([Signal(label, 256) for label in labels])


def load(root, *files, **settings):
    for hour, channels in enumerate(files):
        write_edf(root / f"p/{hour}.edf", channels, START + timedelta(hours=hour))
    return EdfFolders(root=root, mains_hz=50, **settings).load("p")


@pytest.mark.parametrize(
    "spare",
    [
        numbered("EEG {}-REF", 128, 20),
        numbered("Ch{}", 64, 20),
        numbered("C{}", 128, 33),
        numbered("AUX {}", 24),
        [*numbered("AIN{}", 8), *numbered("Ext{}", 8), *numbered("Poly {}", 8)],
        [*numbered("POL X{}-Ref", 40), *numbered("POL BP{}", 4), "POL $A1", "POL E"],
        [*numbered("DIF{}", 10), *numbered("IN{}", 16), "T1", "T2"],
    ],
)
def test_spare_inputs_do_not_outvote_a_scalp_montage(spare):
    assert set(chosen([*SCALP, *spare])) - {"T1", "T2"} == set(SCALP)


def test_spare_inputs_beside_few_electrodes_or_depth_electrodes():
    assert chosen(["C3", "C4", *numbered("X{}", 8)]) == ("C3", "C4")
    contacts = numbered("POL LH{}", 8)
    assert list(chosen([*contacts, "POL E", "POL $LH1", "AUX1", "Unused"])) == contacts


@pytest.mark.parametrize(
    "labels",
    [
        [*numbered("TP{}", 10), *numbered("IN{}", 10)],
        [*numbered("X{}", 10), *numbered("A{}", 10), "FZ", "CZ"],
        [*numbered("{}", 64), "FZ", "CZ"],
        [*numbered("E{}", 128), "CZ"],
        [*SCALP, *numbered("X{}", 10), *numbered("LH{}", 10)],
    ],
)
def test_contacts_with_the_names_of_spare_inputs_stay(labels):
    assert list(chosen(labels)) == labels


def test_other_names_beside_a_scalp_montage_are_reported(tmp_path):
    assert noted(load(tmp_path, noise([*SCALP, *numbered("G{}", 32)], 1)), "G1", "taken for EEG too")


@pytest.mark.parametrize(
    ("electrodes", "expected"),
    [
        (SCALP, COMMON_DERIVATIONS),
        (["C3", "C4"], ("C3-C4",)),
        ([*numbered("LH{}", 3), *numbered("RH{}", 3)], ("LH1-LH2", "LH2-LH3", "RH1-RH2", "RH2-RH3")),
    ],
)
@pytest.mark.parametrize("styles", [("EEG {}-REF", "EEG {}-LE"), ("{}", "{}-Avg"), ("{}-Ref", "{}-CS2")])
def test_the_same_brain_against_two_references_reads_the_same(tmp_path, electrodes, expected, styles):
    brain, references = noise(electrodes, 2), noise(styles, 2, seed=1)
    files = [
        [Channel(style.format(each.label), 32, each.digital - reference.digital) for each in brain]
        for style, reference in zip(styles, references, strict=True)
    ]
    subject = load(tmp_path, *files)
    assert subject.channels == expected
    np.testing.assert_allclose(*map(whole, subject.recordings), atol=1e-3)
    assert noted(subject, "references differ", "0.edf", "1.edf")


def test_references_that_cannot_be_converted_are_refused(tmp_path):
    with pytest.raises(PreictalError, match=r"REF in 0\.edf; A1, A2 in 1\.edf.*cannot be converted"):
        load(tmp_path, noise(["C3-REF", "C4-REF"], 1), noise(["C3-A1", "C4-A2"], 1))
    with pytest.raises(PreictalError, match=r"references differ.*such as C3-C4"):
        load(tmp_path, noise(["C3-REF", "C4-REF"], 1), noise(["C3-LE", "C4-LE"], 1), channels=("C3", "C4"))


def test_one_reference_under_two_spellings_changes_nothing(tmp_path):
    assert load(tmp_path, noise(["C3-AVG", "C4-AVG"], 1), noise(["c3-Av", "c4-Av"], 1)).channels == ("C3", "C4")
    subject = load(tmp_path, noise(["C3-Ref", "C4-Ref"], 1), noise(["C3", "C4"], 1))
    assert subject.channels == ("C3", "C4")
    assert noted(subject, "1.edf", "name no reference")


def test_a_raw_object_that_was_referenced_anew_is_converted():
    raw = mne.io.RawArray(np.eye(3, 64), mne.create_info(["FZ", "CZ", "PZ"], 32, "eeg"), verbose="error")
    raws = [raw, raw.copy().set_eeg_reference(verbose="error")]
    assert subject_from_raw("p", raws, [], starts=[0, 10]).channels == ("FZ-CZ", "CZ-PZ")


def test_no_difference_is_taken_across_references_within_a_file():
    assert not derivable(["FP1-REF", "F7-LE"], "FP1-F7")


@pytest.mark.parametrize(
    "odd",
    [
        noise(SCALP[:3], 1),
        noise(COMMON_DERIVATIONS, 1),
        [*noise(SCALP[:-1], 1), noise(SCALP[-1:], 1)[0]._replace(unit="%")],
        noise(SCALP, 1, rate=16),
    ],
)
def test_the_one_file_that_changes_the_channels_is_named(tmp_path, odd):
    subject = load(tmp_path, noise(SCALP, 1), odd, noise(SCALP, 1))
    assert noted(subject, "1.edf")
    assert not noted(subject, "0.edf")


def test_inputs_that_kept_their_number_beside_depth_electrodes():
    contacts = numbered("LH{}", 8)
    assert list(chosen([*contacts, *numbered("C{}", 128, 120), "Ch17"])) == contacts
    assert list(chosen(both := [*contacts, *numbered("C{}", 14, 3)])) == both


def test_files_with_the_ears_swapped_become_derivations(tmp_path):
    own, crossed = (noise([f"C3-{a}", f"C4-{b}", f"O1-{a}", f"O2-{b}"], 10) for a, b in (("A1", "A2"), ("A2", "A1")))
    subject = load(tmp_path, own, crossed)
    assert subject.channels == ("C3-O1", "C4-O2")
    np.testing.assert_allclose(
        whole(subject.recordings[1])[0], (crossed[0].digital - crossed[2].digital) / 10, atol=1e-3
    )
    assert noted(subject, "references differ", "0.edf", "1.edf")
