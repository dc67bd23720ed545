"""EDF files as recorders and converters leave them."""

import os
import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from edf_writer import START, Channel, noise, noted, times, whole, write_edf
from hypothesis import given
from hypothesis import strategies as st

from preictal.datasets import EdfFolders
from preictal.errors import PreictalError
from preictal.formats.edf import open_edf
from preictal.formats.edf.annotations import read_annotations
from preictal.formats.files import open_file, open_files

CZ = noise(["Cz"], 10)


def load(path, **settings):
    return EdfFolders(root=path.parent.parent, mains_hz=50, **settings).load(path.parent.name)


def spans(file):
    return [(round(each.offset_s, 3), each.duration_s) for each in file.stretches]


def change(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new.ljust(len(old), b"\0")))
    return path


@pytest.mark.parametrize("suffix", ["edf", "bdf", "rec"])
@pytest.mark.parametrize("options", [{}, {"annotations": []}, {"stamps_s": [*range(5), *range(50, 55)]}])
@pytest.mark.parametrize("claimed", [10, -1, 3, 99_999_999])
def test_every_whole_record_is_kept_whatever_the_header_counts(tmp_path, suffix, options, claimed):
    path = write_edf(tmp_path / f"p/a.{suffix}", CZ, records=claimed, **options)
    os.truncate(path, path.stat().st_size - 1)
    subject = load(path)
    signal = np.hstack([whole(each) for each in subject.recordings])
    np.testing.assert_allclose(signal[0], CZ[0].digital[: 9 * 32] / 10, atol=1e-4)
    assert subject.recordings[-1].end_s == (54 if "stamps_s" in options else 9)
    assert noted(subject, path.name, "truncated: 9 s" if claimed >= 10 else "bytes are no whole records")
    assert noted(subject, path.name, "9 records", "counts 3") == (claimed == 3)


def test_a_listed_seizure_in_the_lost_end_still_counts(tmp_path):
    path = write_edf(tmp_path / "p/a.edf", CZ, records=3600)
    (tmp_path / "p/seizures.csv").write_text("file,onset_s,end_s\na.edf,3000,3030\n")
    assert times(load(path)) == [(3000, 3030)]


def test_a_lost_end_does_not_overlap_the_next_file(tmp_path):
    first = write_edf(tmp_path / "p/a.edf", CZ, records=3600)
    second = write_edf(tmp_path / "p/b.edf", noise(["Cz"], 10, seed=1), START + timedelta(seconds=60))
    assert [file.span_s for file in open_files({"a": first, "b": second})[0]] == [60, 10]
    assert [each.start_s for each in load(first).recordings] == [0, 60]


@pytest.mark.parametrize("annotations", [None, []])
@pytest.mark.parametrize("trailer", [bytes(1000), b"\xff" * 1000, b"<notes>made by us</notes>\r\n" * 40, None])
def test_padding_a_trailer_or_a_second_file_is_no_signal(tmp_path, annotations, trailer):
    path = write_edf(tmp_path / "p/a.edf", CZ, annotations=annotations)
    path.write_bytes(path.read_bytes() + (trailer or path.read_bytes()))
    subject = load(path)
    assert [each.end_s for each in subject.recordings] == [10]
    assert noted(subject, "a.edf", "dropped")


def test_records_of_another_size_than_stated_are_not_taken_for_a_truncated_file(tmp_path):
    path = change(write_edf(tmp_path / "a.edf", CZ, annotations=[]), b"32      ", b"40      ")
    with pytest.raises(PreictalError, match="another size"):
        open_file(path)


def test_decimal_commas_and_points_in_every_number(tmp_path):
    channel = Channel("Cz", 8, np.arange(16), "mV", ("-0,5", "0,5"), ("-500,0", "500.0"))
    path = write_edf(
        tmp_path / "a.edf", [channel], record_s=0.5, stamps_s=[0, 0.5, 7.5, 8], annotations=[(7.75, 0.5, "a")]
    )
    header, records = path.read_bytes()[:768], path.read_bytes()[768:]
    path.write_bytes(header.replace(b"0.5 ", b"0,5 ") + records.replace(b".", b","))
    file = open_file(path)
    assert (spans(file), file.annotations(), file.notes) == ([(0, 1), (7.5, 1)], [(7.75, 0.5, "a")], [])
    np.testing.assert_allclose(file.read([0], 0, 16)[0], np.arange(16), atol=1e-4)


def test_a_range_that_is_doubtful_or_unreadable_is_named(tmp_path):
    path = write_edf(tmp_path / "p/a.edf", [CZ[0]._replace(physical=("-3,200", "3,200"))])
    assert noted(load(path), "a.edf", "'-3,200'", "decimal point")
    with pytest.raises(PreictalError, match="no usable physical or digital range for Cz"):
        load(write_edf(path, [CZ[0]._replace(physical=("low", "high"))]))


def test_a_wrong_header_size_is_settled_by_the_size_of_the_file(tmp_path):
    assert spans(open_file(write_edf(tmp_path / "a.edf", CZ, header_bytes=256))) == [(0, 10)]


@pytest.mark.parametrize(
    ("unit", "code_page", "scale"),
    [
        *(("\u03bcV", code_page, 1) for code_page in ("gbk", "cp949", "cp950", "cp1253")),
        *(("\xb5V", code_page, 1) for code_page in ("cp437", "cp1250")),
        *(("мкВ", code_page, 1) for code_page in ("utf-8", "cp1251", "koi8_r")),
        ("\u043c\u0412", "cp1251", 1e3),
        ("毫伏", "gbk", 1e3),
        ("?V", "ascii", 1),
    ],
)
def test_units_in_any_code_page(tmp_path, unit, code_page, scale):
    channel = Channel("Cz", 1, np.array([10]), unit.encode(code_page).decode("latin-1"))
    file = open_file(write_edf(tmp_path / "a.edf", [channel]))
    assert file.signals[0].voltage is not False
    assert file.read([0], 0, 1) == pytest.approx(scale)


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("癫痫发作开始", "gbk"),
        ("癲癇發作", "cp950"),
        ("てんかん発作", "cp932"),
        ("발작 시작", "cp949"),
        ("Начало приступа", "cp1251"),
        ("Начало приступа", "koi8_r"),
        ("Επιληπτική κρίση", "cp1253"),
        ("Początek napadu", "cp1250"),
        ("Crise généralisée \u2013 début", "cp1252"),
    ],
)
def test_annotations_in_any_code_page(tmp_path, text, code_page):
    marks = [(1, 2, text.encode(code_page)), (5, 0, "Größe")]
    file = open_file(write_edf(tmp_path / "a.edf", CZ, annotations=marks))
    assert file.annotations() == file.annotations() == [(1, 2, text), (5, 0, "Größe")]
    assert ["not UTF-8" in note for note in file.notes] == [True]


def test_labels_in_a_code_page_cut_short_or_followed_by_litter(tmp_path):
    labels = ["Височный левый".encode("cp1251"), "L海马体海马1".encode()[:15], b"Cz\0\x07old"]
    file = open_file(write_edf(tmp_path / "a.edf", noise([label.decode("latin-1") for label in labels], 1)))
    assert file.labels == ("Височный левый", "L海马体海", "Cz")


@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.integers(0, 99), st.sampled_from(["sz", "+5", "3", "a b"]), st.booleans())
    )
)
def test_lists_read_the_same_with_and_without_the_zero_byte_between_them(lists):
    record = b"+7\x14\x14" + b"".join(
        b"\0" * apart + b"+%.2f%b\x14%b\x14" % (onset / 100, b"\x15%d" % duration * bool(duration), text.encode())
        for onset, duration, text, apart in lists
    )
    assert read_annotations([record + b"\0\0"]) == ([(onset / 100, *rest) for onset, *rest, _ in lists], [])


def test_a_number_among_texts_stays_a_text_and_a_text_without_time_is_reported():
    marks, notes = read_annotations([b"+9\x14Dose\x14-3\x14sz\x14+2\x14\0soon\x14Seizure\x14\0"])
    assert marks == [(9, 0, text) for text in ("Dose", "-3", "sz", "+2")]
    assert "'Seizure'" in notes[0]


def test_an_annotation_is_not_taken_for_a_missing_first_stamp(tmp_path):
    path = change(
        write_edf(tmp_path / "a.edf", CZ, annotations=[(0, 0, "x")]), b"+0.0000\x14\x14\0+0.0000\x14x", b"+6\x14sz"
    )
    assert open_file(path).annotations() == [(6, 0, "sz")]


@pytest.mark.parametrize("kind", ["EDF+C", "EDF+D"])
@pytest.mark.parametrize(("pace", "jitter_s", "step_s"), [(1.0005, 0, 1e-4), (0.9995, 0, 0.01), (1.0005, 0.04, 1e-3)])
def test_drift_is_no_pause_and_a_pause_is_no_drift(tmp_path, kind, pace, jitter_s, step_s):
    stamps_s = np.arange(6000) * pace + np.r_[0, np.random.default_rng(0).uniform(-jitter_s, jitter_s, 5999)]
    stamps_s = np.round((stamps_s + 20 * (np.arange(6000) >= 5000)) / step_s) * step_s
    marks = [(stamps_s[record] + 0.5, 0, "sz") for record in (4000, 5900)]
    file = open_file(
        write_edf(tmp_path / "a.edf", noise(["Cz"], 6000, 1), stamps_s=stamps_s, annotations=marks, kind=kind)
    )
    assert spans(file) == [(0, 5000), (round(stamps_s[5000], 3), 1000)]
    onsets_s = [mark.onset_s for mark in file.annotations()]
    assert onsets_s == pytest.approx([4000.5, stamps_s[5000] + 900.5], abs=0.1)
    assert "drift" in file.notes[0]


def test_a_tenth_of_a_second_is_a_pause(tmp_path):
    assert spans(open_file(write_edf(tmp_path / "a.edf", CZ, stamps_s=[*range(5), *np.arange(5.1, 10)]))) == [
        (0, 5),
        (5.1, 5),
    ]


def test_a_lost_stamp_costs_its_record_only_beside_a_pause(tmp_path):
    path = write_edf(tmp_path / "a.edf", CZ, stamps_s=[0, 1, 2, 3, 4, 50, 51, 999, 53, 54])
    file = open_file(change(change(path, b"+1.0000\x14\x14", b""), b"+4.0000\x14\x14", b"junk"))
    assert spans(file) == [(0, 4), (50, 5)]
    assert file.stretches[1].stored_s == 5
    assert "1 of its records" in file.notes[0]


def test_a_pause_that_only_an_annotation_tells_of_is_reported(tmp_path):
    assert noted(
        load(write_edf(tmp_path / "p/a.edf", CZ, annotations=[(6, 0, "EDGE boundary")])), "unknown length", "6 s"
    )


def test_biosemi_marks_a_pause_in_its_status_channel(tmp_path):
    status = np.full(320, 1 << 20)
    status[[0, 1, 192, 193]] |= 1 << 16
    file = open_file(write_edf(tmp_path / "a.bdf", [*CZ, Channel("Status", 32, status, "Boolean")]))
    assert spans(file) == [(0, 6), (6, 4)]
    assert "unknown length" in file.notes[0]


def test_a_short_fuzz_gives_no_traceback_and_no_hang():
    script = Path(__file__).parent.parent / "edf_fuzz.py"
    done = subprocess.run([sys.executable, script, "1500"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert min(map(int, re.findall(r"\d+", done.stdout))) > 150  # both outcomes are common


@pytest.mark.parametrize("resumes", [3011, 2990], ids=["lost", "added"])
def test_signal_behind_a_slip_of_bytes_is_dropped(tmp_path, resumes):
    channels = noise(["C3", "C4"], 100, 8)
    path = write_edf(tmp_path / "a.edf", channels, annotations=[(90, 5, "sz")])
    path.write_bytes(path.read_bytes()[:3000] + path.read_bytes()[resumes:])
    file = open_edf(path)
    samples = round(8 * file.stretches[0].duration_s)
    assert (samples >= 8 * 30, file.span_s) == (True, 100)
    np.testing.assert_allclose(file.read([1], 0, samples)[0], channels[1].digital[:samples] / 10, atol=1e-3)
    assert "bytes were lost or added" in file.notes[0]
