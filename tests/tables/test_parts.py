import csv
import tracemalloc
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest

from preictal.errors import PreictalError
from preictal.tables import reader
from preictal.tables.reader import read_parts, read_table

NAN = np.nan
VALUES = np.random.default_rng(0).normal(0, 2000, (40, 3)).round(2)


@pytest.fixture
def parts(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BATCH_CELLS", 30)

    def read(content, *layouts, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_parts(tmp_path / "t.csv", *layouts or [["time_s"]], **options))

    return read


def values(parts):
    return np.vstack([part.values() for part in parts])


@pytest.mark.parametrize("marks", [("", "."), (",", "."), (".", ","), ("\xa0", ",")])
@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")])
def test_parts_hold_every_row_once_in_any_locale(parts, tmp_path, marks, separator, encoding):
    spelt = [[f"{value:,.2f}".translate({44: marks[0], 46: marks[1]}) for value in row] for row in VALUES]
    with (tmp_path / "saved").open("w", newline="", encoding=encoding) as file:
        rows = [[row, cells[0], 2 * row, *cells[1:], ""] for row, cells in enumerate(spelt)]
        csv.writer(file, delimiter=separator).writerows([["Night 3"], ["", " µ ", "Time (s)", "b", "c", ""], *rows])
    found = parts((tmp_path / "saved").read_bytes())
    assert len(found) > 3 and {part.others for part in found} == {("µ", "b", "c")}
    assert values(found).dtype == np.float32
    np.testing.assert_array_equal(values(found), VALUES.astype(np.float32))
    assert np.concatenate([part.numbers("time_s") for part in found]).tolist() == list(range(0, 80, 2))
    assert np.concatenate([part.lines for part in found]).tolist() == list(range(3, 43))


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "-", "inf", "-inf", "1e60", "#DIV/0!", "about 5", "1_0"])
def test_what_is_no_number_is_missing_and_never_zero(parts, cell):
    found = parts(f"a,time_s,b,c\n{cell},1,{cell},{cell}\n0,2,-1.5,{cell}\n3,3\n")
    np.testing.assert_array_equal(values(found), [[NAN, NAN, NAN], [0, -1.5, NAN], [3, NAN, NAN]])


@pytest.mark.parametrize(("last", "first"), [("0,5", 1.25), ("0.5", 1250)])
@pytest.mark.parametrize("separator", ";\t")
def test_the_last_row_can_settle_the_mark_of_the_first(parts, separator, last, first):
    content = f"time_s{separator}a\n" + f"1{separator}1,250\n" * 60
    assert values(parts(f"{content}2{separator}{last}\n")).ravel().tolist() == [first] * 60 + [0.5]
    with pytest.raises(PreictalError, match="line 2: a '1,250' could have a decimal mark or a thousands mark"):
        values(parts(content))


def test_three_decimals_after_a_point_need_no_proof(parts):
    assert set(values(parts("time_s,a\n" + "1,1.250\n" * 60)).ravel()) == {1.25}


def test_rows_that_are_no_data_are_passed_over_in_shared_notes(parts):
    head = "clip,time_s,Unnamed: 0,a\n"
    content = head + "-,s,,uV\n" + '"x\ny",1,0,2\n' * 20 + ",,,\n# moved\n" + head + "z,,0,4\nTotal,20,,44\n"
    found = parts(content, optional=["clip"])
    assert values(found).ravel().tolist() == [2] * 20 + [4]
    assert all(part.notes is found[0].notes for part in found) and "line 47" in found[0].notes[0]
    with pytest.raises(PreictalError, match="line 46: time_s '' is empty"):
        [part.numbers("time_s") for part in found]
    assert found[0].select([1]).values().tolist() == [[2]] and found[0].select([1]).lines.tolist() == [5]


def test_a_table_without_rows_or_features_has_a_part(parts):
    [part] = parts("time,a,b\n\n", ["time"])
    assert part.others == ("a", "b") and part.values().shape == (0, 2) and "a" not in part
    assert {order: len(times) for order, times in part.instants("time").by_order.items()} == {
        "dmy": 0,
        "mdy": 0,
        "ymd": 0,
    }
    assert values(parts("time_s\n1\n")).shape == (1, 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time_s,ü,u\u0308\n1,2,3\n", "line 1 has two columns named ü"),
        ("time_s\ta\n1\t10\t2.5\n", "line 2 has 3 cells, and the header has 2"),
        ("t,a\n1,2\n", "no header row with the columns time_s"),
    ],
)
def test_a_wrong_shape_is_named(parts, content, message):
    with pytest.raises(PreictalError, match=message):
        parts(content)


def test_thousands_of_columns_before_the_time(parts):
    names = [f"f{index}" for index in range(3000)]
    found = parts(",".join([*names, "time_s"]) + "\n" + (",".join(map(str, range(3001))) + "\n") * 2)
    assert found[0].others == tuple(names) and values(found).tolist() == [list(range(3000))] * 2


def test_a_workbook(parts, tmp_path):
    book, start = openpyxl.Workbook(), datetime(2024, 3, 4, 23, 59, 50)
    book.active.append([None, "time", "a", "b"])
    for row in range(30):
        book.active.append([None, start + timedelta(seconds=row), 1.234, None if row else "0,5"])
    book.save(tmp_path / "t.xlsx")
    found = parts((tmp_path / "t.xlsx").read_bytes(), ["time"])
    np.testing.assert_array_equal(values(found), np.float32([[1.234, 0.5]] + [[1.234, NAN]] * 29))
    times = np.concatenate([part.instants("time").by_order["ymd"] for part in found])
    assert times.tolist() == [start + timedelta(seconds=row) for row in range(30)]


def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BATCH_CELLS", 5_000)
    peaks = []
    for rows in (10_000, 40_000):
        (tmp_path / "t.csv").write_text("time_s,a,b,c,d\n" + "1,0.123456,0.123456,0.123456,0.123456\n" * rows)
        tracemalloc.start()
        assert sum(len(part.values()) for part in read_parts(tmp_path / "t.csv", ["time_s"])) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


MOMENTS = [datetime(2024, 1, 31, 11, 59, 58) + timedelta(hours=6 * step, seconds=step) for step in range(8)]


@pytest.mark.parametrize(
    ("form", "orders"),
    [
        *((form, "dmy mdy ymd") for form in ("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S")),
        *((form, "dmy mdy ymd") for form in ("%d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%Y%m%dT%H%M%S")),
        *((form, "dmy") for form in ("%d/%m/%Y %H:%M:%S", "%d.%m.%y %H.%M.%S")),
        ("%m/%d/%Y %I:%M:%S %p", "mdy"),
    ],
)
def test_instants_are_the_datetimes(parts, tmp_path, form, orders):
    [part] = parts("time\n" + "".join(f'"{moment:{form}}"\n' for moment in MOMENTS), ["time"])
    by_order, offset, _ = part.instants("time")
    assert list(by_order) == orders.split() and offset is None
    assert read_table(tmp_path / "t.csv", ["time"]).datetimes("time") == [MOMENTS]
    for times in by_order.values():
        assert times.dtype == "M8[us]" and times.tolist() == MOMENTS


@pytest.mark.parametrize(
    "content",
    [
        "time\n2024-03-04 18:00\n2024-03-05\n",
        "time\n45355.75\n45356\n",
        "date,time\n4.3.2024,18:00\n5.3.2024,0:00\n",
    ],
)
def test_midnight_and_a_column_of_days(parts, content):
    [part] = parts(content, ["time"], optional=["date"])
    assert part.instants("time").by_order["dmy"].tolist() == [datetime(2024, 3, 4, 18), datetime(2024, 3, 5)]


def test_the_caller_settles_the_order(parts):
    [part] = parts("time\n04/03/2024 22:05\n", ["time"])
    found = {order: times[0].item().month for order, times in part.instants("time").by_order.items()}
    assert found == {"dmy": 3, "mdy": 4} and list(part.instants("time", "mdy").by_order) == ["mdy"]
    [part] = parts("time\n04/03/2024 22:05\n15/03/2024 22:05\n", ["time"])
    with pytest.raises(PreictalError, match=r"line 3.*another order"):
        part.instants("time", "mdy")


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S%z", "%d/%m/%Y %H:%M:%S %z"])
def test_a_change_to_summer_time_is_no_gap(parts, form):
    moments = [datetime(2024, 3, 31, 0, 59, tzinfo=UTC) + timedelta(minutes=step) for step in range(3)]
    local = [moment.astimezone(timezone(timedelta(hours=1 + moment.hour))) for moment in moments]
    [part] = parts("time\n" + "".join(f"{moment:{form}}\n" for moment in local), ["time"])
    by_order, offset, _ = part.instants("time")
    assert by_order["dmy"].tolist() == [moment.replace(tzinfo=None) for moment in moments]
    assert offset == timedelta(hours=1)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        *((text, "is not a date and time") for text in ("2024-02-31T10:00:00", "", "NaT", "today", "45355", "22:05")),
        ("2024-01-31T10:00:00Z", "mixes times with and without an offset"),
    ],
)
def test_a_wrong_time_names_its_line(parts, second, message):
    [part] = parts(f"time,a\n2024-01-31T09:00:00,1\n{second},2\n", ["time"])
    with pytest.raises(PreictalError, match=f"line 3: time '{second}' {message}"):
        part.instants("time")
