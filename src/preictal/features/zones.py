"""The four quadrants of the scalp, and the channels that lie in each."""

import re
from collections.abc import Sequence

import numpy as np

from preictal.errors import require
from preictal.rules.channels import canonical, is_scalp, renames_apply

ZONES = {1: "left anterior", 2: "left posterior", 3: "right posterior", 4: "right anterior"}

# The rows of the 10-10 system, in steps forward from the line that joins the ears.
_ROWS = {"N": 5, "FP": 4, "AF": 3, "F": 2, "FT": 1, "FC": 1, "T": 0, "C": 0}
_ROWS |= {"TP": -1, "CP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_ELECTRODE = re.compile(rf"({'|'.join(_ROWS)})(Z|\d+)")
_ANTERIOR_TEMPORAL = {"T1": "FT9", "T2": "FT10"}


def zone_of(label: str) -> int | None:
    """The zone that holds a channel's midpoint. None on a border, across the hemispheres, or off the scalp."""
    if not is_scalp(label):
        return None
    names = (_ANTERIOR_TEMPORAL.get(name, name) for name in canonical(label).split("-"))
    # An ear or mastoid is only a reference, so the channel stands for its other electrode.
    electrodes = [match.groups() for match in map(_ELECTRODE.fullmatch, names) if match]
    on_left = {int(number) % 2 == 1 for _, number in electrodes if number != "Z"}
    forward = sum(_ROWS[row] for row, _ in electrodes)
    if len(on_left) != 1 or not forward:
        return None
    return (1 if forward > 0 else 2) if on_left.pop() else (4 if forward > 0 else 3)


def zone_channels(channels: Sequence[str]) -> dict[int, list[int]]:
    """The indices of each zone's channels, for the zones that have any. Refuses signal that is not from the scalp."""
    listed = ", ".join(channels[:6]) + (", ..." if len(channels) > 6 else "")
    # Contacts of a depth electrode or a grid can be called F3 or T4 too, but their neighbours' names give them away.
    require(
        2 * sum(map(is_scalp, channels)) > len(channels) and renames_apply(channels),
        f"The channels ({listed}) have no scalp positions, so they cannot be put in zones. "
        "Use scalp EEG with 10-20 labels, and name only those in data.channels.",
    )
    zones = [zone_of(label) for label in channels]
    require(any(zones), f"The channels ({listed}) all lie on borders between zones. Add others to data.channels.")
    return {zone: [index for index, each in enumerate(zones) if each == zone] for zone in ZONES if zone in zones}


def zone_weights(channels: Sequence[str]) -> np.ndarray:
    """The matrix `(channels, zones)` that averages over each zone that has channels."""
    members = zone_channels(channels)
    weights = np.zeros((len(channels), len(members)), np.float32)
    for column, indices in enumerate(members.values()):
        weights[indices, column] = 1 / len(indices)
    return weights
