import csv
import tracemalloc
import zipfile
from datetime import UTC, datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.errors import PreictalError
from preictal.tables.files import LIMIT_MB
from preictal.tables.reader import read_table

CLEAN = "file,onset_s,end_s\nmüller.edf,1200.5,1260\nb.edf,12000,12050.25\n"
COLUMNS = ("file", "onset_s", "end_s")
MARCH = [(datetime(2024, 3, 4, 8), datetime(2024, 3, 5, 7))]


@pytest.fixture
def table(tmp_path):
    def read(content, *layouts, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv", *layouts or [COLUMNS], **options)

    return read


def assert_clean(table):
    assert table.text("file") == ["müller.edf", "b.edf"]
    assert table.numbers("onset_s").tolist() == [1200.5, 12000]
    assert table.numbers("end_s").tolist() == [1260, 12050.25]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ", "   ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n", "\n  \n")),
        CLEAN.replace("ü", "u\u0308"),
        "Ward 4, seizures\n\nsep=,\n" + CLEAN + "# checked\nTotal,13200.5,\n",
        "```\n" + CLEAN + "```",
        CLEAN.replace("file,onset_s,end_s", "FILE ,Onset (seconds),End in s\n,(s),[sec]"),
        CLEAN.replace("b.edf", "file,onset_s,end_s\nb.edf"),
        "file;onset_s;end_s\nmüller.edf;1.200,5;1.260\nb.edf;12.000;12\xa0050,25\n",
        'file,onset_s,end_s\nmüller.edf,"1,200.5","1,260"\nb.edf,1.2E4,12050.25 s\n',
        "end_s,x,onset_s,file\n0:21:00,a,0:20:00.5,müller.edf\n12050.25,b,\uff11\uff12000,b.edf",
    ],
)
def test_any_ordinary_text_reads_as_the_clean_one(table, content):
    assert_clean(table(content))


def test_further_sheets_with_the_columns_are_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("More")):
        sheet.append(COLUMNS)
        sheet.append(["a.edf", 1, 2])
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", COLUMNS)
    assert len(table) == 1
    assert "the sheet More has the columns too, and was not read" in table.notes[0]


def test_a_workbook_with_notes_an_offset_and_typed_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    sheet.append([])
    sheet.append([None, "File", "Onset s", "end_s", "onset", "x"])
    sheet.append([None, "müller.edf", "1200,5", time(0, 21), datetime(2024, 3, 4, 9, 0, 1), 1.234])
    sheet.append([None, "b.edf", 12000, 12050.25, "5.3.2024 01:00", 2.5])
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", COLUMNS, optional=["onset", "x"])
    assert_clean(table)
    assert table.numbers("x").tolist() == [1.234, 2.5]
    assert table.datetimes("onset", within=MARCH) == [[datetime(2024, 3, 4, 9, 0, 1), datetime(2024, 3, 5, 1)]]
    assert table.where(1).endswith("sheet Data, row 4")


@pytest.mark.parametrize(("name", "encoding"), [("Иван.edf", "cp1251"), ("患者.edf", "gbk"), ("Łódź.edf", "cp1250")])
def test_known_names_settle_a_code_page(table, name, encoding):
    assert table(CLEAN.replace("müller.edf", name).encode(encoding)).text("file", [name]) == [name, "b.edf"]


@given(
    st.lists(st.floats(-1e7, 1e7).map(lambda value: round(value, 2)), min_size=1, max_size=30),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(",;\t"),
)
def test_numbers_survive_any_locale(tmp_path_factory, values, marks, separator):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    with path.open("w", newline="") as file:
        rows = [["a", f"{value:,.2f}".translate(str.maketrans(",.", marks))] for value in values]
        csv.writer(file, delimiter=separator).writerows([["file", "onset_s"], *rows])
    assert read_table(path, ("file", "onset_s")).numbers("onset_s").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("12000", "about 5"), "line 3: onset_s 'about 5' is not a number"),
        (CLEAN.replace("12000", "inf"), "line 3: onset_s 'inf'"),
        (CLEAN.replace("12000", "5 min"), "line 3: onset_s '5 min'"),
        (CLEAN.replace("12000", "20:30"), "line 3: onset_s '20:30'"),
        (CLEAN.replace("12000", ""), "line 3: onset_s '' is empty"),
        (CLEAN.replace("müller", '"a\nb"').replace("12000", "x"), "line 4: onset_s 'x'"),
        (CLEAN.replace("1200.5", "1200,5"), "line 2 has 4 cells"),
        (CLEAN.replace("müller", '"m'), "line 2: a quotation mark"),
        (CLEAN.replace("end_s\n", "end_s\n,min,min\n"), "line 2: onset_s 'min'"),
        (CLEAN.replace("onset_s", "onset (min)"), "no header row with the columns file, onset_s, end_s"),
        (CLEAN.replace("end_s", "end_s,Onset S"), "two columns named onset_s"),
        ("file;onset_s;end_s\na;1,200;1300\n", "Write 1200 or 1.2000"),
        ("file;onset_s;end_s\na;1.200;1300\n", "decimal mark or a thousands mark"),
        ("", "is empty"),
        (b"PK\x03\x04junk", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0junk", "old Excel file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(table, content, message):
    with pytest.raises(PreictalError, match=message) as caught:
        table(content).numbers("onset_s")
    assert "t.csv" in str(caught.value)


def test_a_row_that_is_passed_over_is_reported(table):
    found = table("note,file,onset_s,end_s\n,a,1,2\none more at noon,,,\n")
    assert len(found) == 1 and "line 3" in found.notes[0] and "noon" in found.notes[0]


def test_layouts_aliases_empty_cells_and_whole_numbers(table):
    found = table(
        "Block,start,end\na,91.100,n/a\nb,7.0,9\n",
        COLUMNS,
        ("file", "start"),
        optional=["end", "x"],
        aliases={"file": ["block"]},
    )
    assert "x" not in found and "onset_s" not in found
    assert found.numbers("start", whole=True).tolist() == [91100, 7]
    np.testing.assert_array_equal(found.numbers("end", allow_empty=True), [np.nan, 9])
    assert found.select([1]).text("file") == ["b"] and found.select([1]).where(0).endswith("line 3")


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-04T22:05:00", "2024/3/4 22:05", "04/03/2024 22:05:00", "3/4/2024 10:05 PM", "04.03.24 22.05.00"),
        *("4 Mar 2024 22:05", "March 4, 2024 10:05 pm", "04-Mar-24 22:05", "45355.92013889", "20240304T220500"),
        *("2024-03-04T22:05:00Z", "2024年3月4日 22:05", "22:05"),
    ],
)
def test_date_spellings(table, text):
    found = table(f"onset;end\n{text};00:10:00\n", ("onset", "end"))
    assert found.datetimes("onset", "end", within=MARCH) == [
        [datetime(2024, 3, 4, 22, 5, tzinfo=UTC if text.endswith("Z") else None)],
        [datetime(2024, 3, 5, 0, 10)],
    ]


def test_day_first_is_settled_by_other_rows_or_by_the_recordings_or_refused(table):
    one = table("onset\n04/03/2024 22:05\n", ["onset"])
    april = [(datetime(2024, 4, 3), datetime(2024, 4, 4))]
    assert one.datetimes("onset", within=april) == [[datetime(2024, 4, 3, 22, 5)]]
    for within in ((), MARCH + april):
        with pytest.raises(PreictalError, match=r"line 2.*day-first or month-first"):
            one.datetimes("onset", within=within)
    assert table("onset\n04/03/2024 22:05\n15/03/2024 1:00\n", ["onset"]).datetimes("onset")[0][0].month == 3
    with pytest.raises(PreictalError, match=r"line 3.*another order"):
        table("onset\n03/15/2024 22:05\n15/03/2024 1:00\n", ["onset"]).datetimes("onset")
    split = table("date,onset\n4/3/2024,22:05\n", ["onset"], optional=["date"])
    assert split.datetimes("onset", within=MARCH) == [[datetime(2024, 3, 4, 22, 5)]]


@pytest.mark.parametrize("text", ["2024-03-04", "4 March 22:05", "31/02/2024 10:00", "1200", "noon", "7:30"])
def test_an_incomplete_date_is_refused(table, text):
    with pytest.raises(PreictalError, match="line 2"):
        table(f"onset\n{text}\n", ["onset"]).datetimes("onset", within=MARCH)


def test_a_table_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate((LIMIT_MB + 1) * 10**6)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000_000))
    tracemalloc.start()
    with pytest.raises(PreictalError, match=f"limit for this table is {LIMIT_MB} MB"):
        read_table(tmp_path / "big.csv", COLUMNS)
    with pytest.raises(PreictalError, match=r"unpacks to 20\.0 MB"):
        read_table(tmp_path / "big.xlsx", COLUMNS, limit_mb=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
