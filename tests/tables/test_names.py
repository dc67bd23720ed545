import pytest

from preictal.tables.names import match_names


@pytest.mark.parametrize(
    ("original", "altered"),
    [
        ("chb01", "CHB01"),
        ("mu\u0308ller", "MÜLLER"),
        ("007", "7"),
        ("007", "7.0"),
        ("1.10", "1,1"),
        ("12e3", "1.20E+04"),
        ("123456789012", "1.23457E+11"),
        ("SEPT2", "2-Sep"),
        ("03-12", "12-Mar"),
        ("3-12", "2024-03-12 00:00:00"),
        ("3/12", "03.12.2024"),
        ("1-45", "Jan-45"),
        ("sub-01", "1"),
        ("pat_003", "Pat 3"),
    ],
)
def test_an_altered_name_meets_its_original_from_either_side(original, altered):
    assert match_names([altered], [original, "x9"]) == {altered: [original]}
    assert match_names([original], [altered, "x9"]) == {original: [altered]}


@pytest.mark.parametrize(
    ("one", "other"), [("p01", "p10"), ("1-2", "2-1"), ("1-12", "11-2"), ("123456789012", "123456789013"), ("7", "70")]
)
def test_different_names_stay_apart(one, other):
    assert match_names([one], [other]) == {one: []}


def test_the_closest_spelling_wins_and_a_tie_is_told():
    assert match_names(["P1", "p01", "p 1"], ["p1", "p01"]) == {"P1": ["p1"], "p01": ["p01"], "p 1": []}
    assert match_names(["7"], ["07", "007"]) == {"7": ["007", "07"]}
