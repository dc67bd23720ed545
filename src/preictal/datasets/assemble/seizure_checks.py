"""Lengths and places that a seizure can hardly have, wherever its times came from."""

from collections.abc import Iterable
from itertools import pairwise

from preictal.datasets.subject import Seizure
from preictal.errors import few, require

#: No seizure is believed to last this long. A slip in the date gives a little more, or less.
LONGEST_S = 86_400.0
#: Longer seizures occur, but less often than slips in an hour's digit.
_USUAL_S = 1800.0
_CENTURY_S = 100 * 365.25 * 86_400


def doubts(seizures: Iterable[Seizure]) -> list[str]:
    """Notes on seizures that are very long or overlap. One that cannot be right at all is refused."""
    ordered = sorted(seizures)
    for each in ordered:
        require(
            abs(each.onset_s) < _CENTURY_S,
            f"{each.source} lies over a century from the recordings. Correct its time, or remove a placeholder.",
        )
        require(
            each.end_s - each.onset_s < LONGEST_S,
            f"{each.source} gives a seizure of {(each.end_s - each.onset_s) / 3600:.4g} h. Correct its end. "
            "If it did last for a day or more, list it in parts.",
        )
    notes = []
    if long := [each for each in ordered if each.end_s - each.onset_s > _USUAL_S]:
        listing = few((f"{(each.end_s - each.onset_s) / 60:.0f} min ({each.source})" for each in long), 4)
        notes.append(
            f"Unusually long for a seizure: {listing}. That is used as it stands, so no seizure within that time is "
            "a lead seizure. Check the end, and that it belongs to this onset."
        )
    if inside := [later.source for earlier, later in pairwise(ordered) if later.onset_s < earlier.end_s]:
        notes.append(
            f"Seizures that begin before the last one has ended form one lead seizure with it: {few(inside, 4)}."
        )
    return notes
