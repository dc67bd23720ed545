import pickle
import tracemalloc
from datetime import datetime, timedelta

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from edf_writer import START, Channel, noise, whole, write_edf
from hypothesis import given
from hypothesis import strategies as st

from preictal.datasets.assemble.recordings import read_recordings
from preictal.errors import PreictalError
from preictal.formats.files import open_file
from preictal.rules.channels import COMMON_DERIVATIONS


def test_public_files_read_as_in_other_libraries(test_data):
    paths = [path for path in sorted(test_data.glob("edf/*/*.[eb]df")) if "Hypnogram" not in path.name]
    assert len(paths) == 15
    for path in paths:
        file = open_file(path)
        if path.name == "test.bdf":  # pyEDFlib refuses it; its last channel holds triggers
            expected = list(mne.io.read_raw_bdf(path, verbose="error").get_data()[:-1] * 1e6)
        else:
            with pyedflib.EdfReader(str(path)) as reader:
                scales = [{"V": 1e6, "mV": 1e3}.get(each["dimension"], 1) for each in reader.getSignalHeaders()]
                expected = [reader.readSignal(row) * scale for row, scale in enumerate(scales)]
                assert list(file.labels) == reader.getSignalLabels()
                assert file.start.replace(microsecond=0) == reader.getStartdatetime().replace(microsecond=0)
                onsets_s, _, texts = reader.readAnnotations()
            ours = sorted((round(mark.onset_s, 4), mark.text) for mark in file.annotations())
            assert ours == sorted(zip(onsets_s.round(4), texts, strict=True))
        for row, values in enumerate(expected):
            assert round(file.span_s * file.signals[row].sample_rate) == len(values)
            atol = 1e-3 + 3e-7 * np.abs(values).max()  # float32
            np.testing.assert_allclose(file.read([row], 0, len(values))[0], values, 0, atol, err_msg=path.name)


@pytest.mark.parametrize("name", ["chb01_01_sample.edf", "chb05_06.edf", "chb05_07.edf"])
def test_chbmit_samples_agree_with_mne(test_data, name):
    path = test_data / "edf/epilepsy2bids" / name
    raw = mne.io.read_raw_edf(path, verbose="error")
    expected = raw.get_data([label.replace("T8-P8", "T8-P8-0") for label in COMMON_DERIVATIONS], units="uV")
    [recording] = read_recordings(path, COMMON_DERIVATIONS)
    np.testing.assert_allclose(whole(recording), expected, atol=1e-4)


def test_a_file_of_annotations_is_refused_by_name(test_data):
    with pytest.raises(PreictalError, match=r"SC4001EC-Hypnogram\.edf holds annotations only"):
        open_file(test_data / "edf/edfio/SC4001EC-Hypnogram.edf")


@pytest.fixture(scope="module", params=["edf", "bdf"])
def mixed(request, tmp_path_factory):
    channels = [*noise(["ECG"], 20, 96), *noise(["C3", "C4"], 20, 32, seed=1), *noise(["O1"], 20, 16, seed=2)]
    path = write_edf(tmp_path_factory.mktemp("mixed") / f"a.{request.param}", channels, record_s=2, annotations=[])
    return path, channels


@given(st.integers(0, 639), st.integers(1, 640))
def test_any_block_is_a_slice_of_the_whole(mixed, start, length):
    path, channels = mixed
    [recording] = read_recordings(path, ["C4", "C3-C4", "O1"])
    stop = min(start + length, 640)
    block = pickle.loads(pickle.dumps(recording.source)).read(start, stop)
    assert (recording.sample_rate, block.dtype) == (32, np.float32)
    np.testing.assert_array_equal(block, whole(recording)[:, start:stop])
    c3, c4 = (channels[row].digital[start:stop] / 10 for row in (1, 2))
    np.testing.assert_allclose(block[:2], [c4, c3 - c4], atol=1e-4)


def test_all_24_bits_of_bdf(tmp_path):
    digital = np.array([-(2**23), -65537, -1, 0, 255, 65536, 70000, 2**23 - 1])
    limits = (-(2**23), 2**23 - 1)
    path = write_edf(tmp_path / "a.bdf", [Channel("Cz", 8, digital, "uV", limits, limits)])
    assert whole(read_recordings(path, ["Cz"])[0])[0].tolist() == edfio.read_bdf(path).signals[0].data.tolist()


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("uV", 1), ("\xb5V", 1), ("\xc2\xb5V", 1), ("\xce\xbcV", 1), ("\x83\xcaV", 1), ("mV", 1e3), ("Volt", 1e6)],
)
def test_units_become_microvolts(tmp_path, unit, scale):
    file = open_file(write_edf(tmp_path / "a.edf", [Channel("Cz", 2, np.array([10, -20]), unit)]))
    assert file.signals[0].voltage
    np.testing.assert_allclose(file.read([0], 0, 2), [[scale, -2 * scale]], rtol=1e-6)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_a_discontinuous_file_gives_a_recording_for_each_stretch(tmp_path, suffix):
    channels = noise(["Cz"], 6)
    stamps_s = np.array([0, 1, 2, 100.5, 101.5, 300]) + 0.25
    path = write_edf(tmp_path / f"a.{suffix}", channels, stamps_s=stamps_s, annotations=[(101.25, 3, b"Anf\xe4lle")])
    recordings = read_recordings(path, ["Cz"])
    assert [(each.start_s, each.end_s) for each in recordings] == [(0, 3), (100.5, 102.5), (300, 301)]
    assert [each.file_offset_s for each in recordings] == [0, 100.5, 300]
    assert len({each.source.identity for each in recordings}) == 3
    np.testing.assert_allclose(np.hstack([whole(each) for each in recordings])[0], channels[0].digital / 10, atol=1e-4)
    assert open_file(path).start == START + timedelta(seconds=0.25)
    assert open_file(path).annotations() == [(101, 3, "Anfälle")]


def test_gaps_are_found_in_a_file_that_calls_itself_continuous(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(["Cz"], 3), stamps_s=[0, 1, 50], kind="EDF+C")
    assert [each.start_s for each in read_recordings(path, ["Cz"])] == [0, 50]


def test_records_that_go_back_in_time_are_refused(tmp_path):
    with pytest.raises(PreictalError, match="out of order"):
        open_file(write_edf(tmp_path / "a.edf", noise(["Cz"], 3), stamps_s=[0, 10, 5]))


@pytest.mark.parametrize("fields", [{"records": -1}, {"time": "22:00:00"}, {"records": "       4"}, {"kind": "junk"}])
def test_harmless_flaws(tmp_path, fields):
    channels = [
        Channel("-", 32, np.zeros(128), stored=(0, 0)),
        Channel("EDF Annotations", 0, np.zeros(0)),
        *noise(["Cz"], 4),
    ]
    path = write_edf(tmp_path / "a.edf", [channels[0], channels[2], channels[1]], **fields)
    path.write_bytes(path.read_bytes() + b"surplus")
    assert open_file(path).start == START
    with pytest.warns(UserWarning, match=r"a\.edf: its last 7 bytes"):
        signal = whole(read_recordings(path, ["Cz", "-"])[0])
    np.testing.assert_allclose(signal[0], channels[2].digital / 10, atol=1e-4)
    assert np.isnan(signal[1]).all()


def test_the_four_digit_year_wins(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(["Cz"], 1), recording="Startdate 04-MAR-1979 X X X", date="04.03.79")
    assert open_file(path).start == datetime(1979, 3, 4, 22)


@pytest.mark.parametrize(
    "fields",
    [
        {"signals": 9999},
        {"signals": 9999, "header_bytes": 2_560_000},
        {"signals": -1},
        {"header_bytes": 99_999_999, "records": 5},
        {"duration": "1e-99"},
        {"duration": "9e99"},
        {"duration": "nan"},
        {"duration": 0},
        {"records": "many"},
        {"version": "<html>"},
    ],
)
def test_an_absurd_header_is_refused_without_allocating_for_it(tmp_path, fields):
    path = write_edf(tmp_path / "odd.edf", noise(["Cz"], 4), **fields)
    tracemalloc.start()
    try:
        with pytest.raises(PreictalError, match=r"odd\.edf"):
            read_recordings(path, ["Cz"])
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore:damaged.edf")
@given(st.integers(0, 767), st.binary(min_size=1, max_size=8), st.booleans())
def test_a_damaged_header_reads_or_gives_a_message(tmp_path_factory, at, junk, cut):
    path = write_edf(tmp_path_factory.getbasetemp() / "damaged.edf", noise(["Cz"], 4), annotations=[(1, 0, "a")])
    content = path.read_bytes()
    path.write_bytes(content[:at] + (b"" if cut else junk + content[at + len(junk) :]))
    try:
        [recording] = read_recordings(path, ["Cz"])
    except PreictalError as error:
        assert "damaged.edf" in str(error)
    else:
        assert not cut
        assert whole(recording).shape == (1, recording.samples)


def test_a_file_that_shrinks_after_opening_gives_a_message(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(["Cz"], 4))
    [recording] = read_recordings(path, ["Cz"])
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(PreictalError, match="ends early"):
        whole(recording)
