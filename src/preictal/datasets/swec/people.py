"""Which of SWEC's subjects are one person."""

#: The HDF5 folders ID01 to ID18, which are also the MAT release's subjects, are copies of these.
_ORIGINALS = (20, 21, 22, 24, 25, 27, 28, 29, 30, 31, 32, 34, 35, 36, 37, 38, 39, 40)
#: The lengths of ID19 to ID68, no two alike.
_LENGTHS_S = (
    78119, 1056093, 846785, 570181, 152818, 146497, 393862, 315273, 525552, 248226,
    517634, 147155, 152604, 763982, 192985, 689100, 374366, 581012, 705300, 637414,
    466557, 738262, 297705, 315999, 227452, 540910, 566259, 505847, 1189507, 102201,
    505509, 637940, 581501, 405392, 485530, 727035, 547734, 469834, 326640, 497387,
    386370, 182573, 322714, 846512, 647166, 130790, 503077, 764336, 402145, 604221,
)  # fmt: skip
FIRST_ORIGINAL = 19


def person(name: str, length_s: float) -> str:
    """A person's name is that of their folder among ID19 to ID68.

    An earlier site numbered the same 50 people from 1, so the recording's length goes before the subject's number.
    """
    if round(length_s) in _LENGTHS_S:
        return f"ID{FIRST_ORIGINAL + _LENGTHS_S.index(round(length_s))}"
    number = int(name[2:])
    return f"ID{_ORIGINALS[number - 1]}" if 1 <= number < FIRST_ORIGINAL else name
