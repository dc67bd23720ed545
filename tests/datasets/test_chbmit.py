import csv
import shutil
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from edf_writer import Channel, assert_facts, noise, noted, times, whole, write_edf

from preictal.datasets import ChbMit, Skipped
from preictal.datasets.chbmit.annotations import read_binary, read_summary
from preictal.errors import PreictalError
from preictal.protocol import spans
from preictal.protocol.labels import Labels, label_timeline
from preictal.rules.channels import COMMON_DERIVATIONS


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def write_release(root, test_data, cases=None):
    """The release's annotations, start times and montages, over one sample a second that takes no room on disk."""
    for row in rows(test_data / "chbmit/files.csv"):
        if cases is None or row["record"][:5] in cases:
            channels = [Channel(label, 1, stored=(0, 0 if label == "-" else 4095)) for label in row["labels"].split()]
            start = datetime.fromisoformat(row["header_start"])
            write_edf(root / row["record"], channels, start, seconds=int(row["duration_s"]))
    for path in test_data.glob("chbmit/chb*/*"):
        if cases is None or path.parent.name in cases:
            shutil.copyfile(path, root / path.parent.name / path.name)
    return ChbMit(root=root)


def interictal(subject):
    return label_timeline(subject, Labels()).interictal


@pytest.fixture(scope="module")
def release(tmp_path_factory, test_data):
    return {subject.name: subject for subject in write_release(tmp_path_factory.mktemp("chbmit"), test_data)}


def test_all_cases_agree_with_the_known_facts(release, test_data):
    facts = rows(test_data / "chbmit/facts.csv")
    assert list(release) == [row["case"] for row in facts]
    for row, subject in zip(facts, release.values(), strict=True):
        assert_facts(subject, row)
        assert bool(subject.notes) == (subject.name in ("chb21", "chb24"))
    assert noted(release["chb24"], "chb24_21", "disagree")
    assert noted(release["chb21"], "same person as chb01")
    assert {name: each.person for name, each in release.items() if each.person} == {"chb01": "chb01", "chb21": "chb01"}


def test_every_seizure_is_on_the_clock(release, test_data):
    expected = sorted(
        (row["record"][:5], int(row["onset_in_case_s"])) for row in rows(test_data / "chbmit/seizures.csv")
    )
    assert [(name, each.onset_s) for name, subject in release.items() for each in subject.seizures] == expected
    assert release["chb01"].seizures[0].source == "chb01-summary.txt: chb01_03.edf, 2996 to 3036 s"


def test_binary_files_and_summary_clocks(test_data):
    folder = test_data / "chbmit"
    found = [
        (f"{path.parent.name}/{path.stem}", each.onset_s, each.end_s)
        for path in folder.glob("*/*.seizures")
        for each in read_binary(path)
    ]
    listed = [
        (row["record"], int(row["binary_onset_s"]), int(row["binary_end_s"])) for row in rows(folder / "seizures.csv")
    ]
    assert sorted(found) == sorted(listed)
    offsets_s = {row["record"][6:]: int(row["offset_in_case_s"]) for row in rows(folder / "files.csv")}
    for path in sorted(folder.glob("*/*-summary.txt"))[:23]:
        assert len({entry.clock_s - offsets_s[name] for name, entry in read_summary(path).items()}) == 1, path.name


@pytest.mark.parametrize("case", ["chb01", "chb10", "chb18"])
def test_seizures_of_missing_and_truncated_files_keep_their_place(tmp_path, test_data, release, case):
    dataset = write_release(tmp_path, test_data, [case])
    first, second, *others = [path.with_suffix("") for path in sorted(tmp_path.glob("*/*.seizures"))]
    first.write_bytes(first.read_bytes()[:-100])
    second.write_text("<html>Not found</html>")
    for path in [*others, *tmp_path.glob("*/*.seizures")]:
        path.unlink()
    subject = dataset.load(case)
    assert times(subject) == times(release[case])
    assert not len(spans.subtract(interictal(subject), interictal(release[case])))
    assert noted(subject, first.name, "truncated")
    assert noted(subject, second.name, "not an EDF")
    assert noted(subject, others[0].name, "missing", "preictal download data=chbmit")
    assert noted(subject, "outside every recording")


def test_without_a_summary_the_binary_files_serve(tmp_path, test_data, release):
    dataset = write_release(tmp_path, test_data, ["chb07"])
    (tmp_path / "chb07/chb07-summary.txt").unlink()
    shutil.copyfile(test_data / "chbmit/RECORDS-WITH-SEIZURES", tmp_path / "RECORDS-WITH-SEIZURES")
    subject = dataset.load("chb07")
    assert times(subject) == times(release["chb07"])
    np.testing.assert_array_equal(interictal(subject), interictal(release["chb07"]))

    (tmp_path / "chb07/chb07_19.edf").unlink()
    subject = dataset.load("chb07")
    assert noted(subject, "chb07_19.edf", "cannot be placed")
    assert len(interictal(subject))
    assert not len(spans.subtract(interictal(subject), interictal(release["chb07"])))

    (tmp_path / "chb07/chb07_12.edf.seizures").unlink()
    assert not len(interictal(dataset.load("chb07")))

    for path in tmp_path.glob("*/*.seizures"):
        path.unlink()
    with pytest.raises(PreictalError, match="seizures of chb07 are not known"):
        dataset.load("chb07")


def test_a_summary_that_is_cut_short_frees_no_file_of_seizures(tmp_path, test_data, release):
    dataset = write_release(tmp_path, test_data, ["chb01"])
    for path in tmp_path.glob("*/*.seizures"):
        path.unlink()
    summary = tmp_path / "chb01/chb01-summary.txt"
    text = summary.read_text()
    summary.write_text(text[: text.index("Seizure End Time: 1772") + 20])
    subject = dataset.load("chb01")
    assert len(subject.seizures) == 2
    assert noted(subject, "chb01_15.edf", "not known")
    assert not len(spans.subtract(interictal(subject), interictal(release["chb01"])))


def test_the_index_tells_what_chb24_lacks(tmp_path, test_data):
    dataset = write_release(tmp_path, test_data, ["chb24"])
    shutil.copyfile(test_data / "chbmit/RECORDS", tmp_path / "RECORDS")
    (tmp_path / "chb24/chb24_02.edf").unlink()
    assert noted(dataset.load("chb24"), "1 of 22", "chb24_02.edf")


@pytest.fixture
def small(tmp_path):
    electrodes = sorted({name.replace("O1", "01") for pair in COMMON_DERIVATIONS for name in pair.split("-")})
    bipolar = noise([*COMMON_DERIVATIONS[::-1], "T8-P8", "ECG"], 2, 256)
    referential = noise([*electrodes, "EKG1-CHIN"], 2, 256, seed=1)
    write_edf(tmp_path / "chb12/chb12_06.edf", bipolar, datetime(2051, 1, 27, 22, 44, 34))
    write_edf(tmp_path / "chb12/chb12_28.edf", referential, datetime(2051, 1, 28, 17, 7, 12))
    blocks = [f"File Name: chb12_{number}.edf\r\nNumber of Seizures in File: 0\r\n" for number in ("06", "28")]
    (tmp_path / "chb12/chb12-summary.txt").write_text("\r\n".join(blocks))
    return bipolar, {each.label: each.digital / 10 for each in referential}


def test_channels_are_taken_by_label_or_computed(tmp_path, small):
    bipolar, electrodes = small
    subject = ChbMit(root=tmp_path).load("chb12")
    first, second = map(whole, subject.recordings)
    np.testing.assert_allclose(first, [each.digital / 10 for each in bipolar[17::-1]], atol=1e-4)
    np.testing.assert_allclose(second[3], electrodes["P7"] - electrodes["01"], atol=1e-4)
    assert subject.start_time_of_day_s == 22 * 3600 + 44 * 60 + 34
    assert ChbMit(root=tmp_path, sample_rate=128).load("chb12").recordings[0].samples == 256


def test_a_missing_channel_costs_the_file_or_the_case(tmp_path, small):
    assert noted(ChbMit(root=tmp_path, channels=("ECG",)).load("chb12"), "chb12_28.edf has no channel ECG")
    [skipped] = ChbMit(root=tmp_path, channels=("T7-FT9",))
    assert isinstance(skipped, Skipped)
    assert "data.channels" in skipped.reason


def test_absent_data_names_the_download_command(tmp_path, small):
    with pytest.raises(PreictalError, match="`preictal download data=chbmit "):
        ChbMit(root=tmp_path / "nowhere").find()
    with pytest.raises(PreictalError, match=r"download data=chbmit data\.subjects=\[chb05\]"):
        ChbMit(root=tmp_path, subjects=("chb05",)).selected()
    with pytest.raises(PreictalError, match=f"data.root={tmp_path}"):
        ChbMit(root=tmp_path / "chb12").find()


def test_loading_imports_nothing_heavy(tmp_path, small):
    code = (
        f"import sys; from preictal.datasets import ChbMit; ChbMit(root={str(tmp_path)!r}).load('chb12');"
        "print({'torch', 'mne', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
