"""Where the parts or hours at hand lie in the whole recording. One whose place is not certain is left out."""

from collections.abc import Mapping
from itertools import accumulate, count, takewhile

from preictal.errors import few, require
from preictal.formats.swec import Index, Piece

_HOUR_S = 3600


def place_parts(parts: Mapping[int, Piece], total: Index, source: str, notes: list[str]) -> dict[int, float]:
    """Each part's start in seconds, by its number. `source` names the total file."""
    samples, rate = (total.shape or (0, 0))[1], total.sample_rate
    lengths = {number: parts[number].samples for number in sorted(parts)}
    leading = list(takewhile(lengths.__contains__, count(1)))
    firsts = dict(zip(leading, accumulate((lengths[number] for number in leading), initial=0), strict=False))
    if len(leading) == len(lengths) and sum(lengths.values()) == samples:
        return {number: first / rate for number, first in firsts.items()}
    if total.places:
        firsts = {number: first for number, (first, length) in total.places.items() if lengths.get(number) == length}
        why = f"{source} has no such part, or one of another length"
    else:
        require(
            sum(lengths.values()) <= samples,
            f"The parts hold {sum(lengths.values()) / rate:,.0f} s, and {source} only {samples / rate:,.0f} s. "
            "Fetch the folder again.",
        )
        *earlier, last = lengths
        # Parts of one length, of which the last ends where the recording does, leave no doubt about the holes.
        if len(size := {lengths[number] for number in earlier}) == 1 and 0 not in lengths:
            (step,) = size
            if (last - 1) * step + lengths[last] == samples:
                firsts = {number: (number - 1) * step for number in lengths}
        why = "an earlier part is missing, and nothing gives its length"
    if unplaced := [parts[number].name for number in lengths if number not in firsts]:
        notes.append(f"Left out, because {why}: {few(unplaced)}.")
    if lacking := samples - sum(lengths[number] for number in firsts):
        expected = total.places or range(1, max(lengths))
        missing = [f"part {number}" for number in sorted(expected) if number not in firsts]
        notes.append(
            f"{lacking / rate / _HOUR_S:.2f} of {samples / rate / _HOUR_S:.2f} h are missing: "
            f"{few(missing or [f'what follows part {max(lengths)}'])}. The rest keeps its place. Fetch what is missing."
        )
    return {number: first / rate for number, first in firsts.items()}


def place_hours(hours: Mapping[int, Piece], info: Index, source: str, notes: list[str]) -> dict[int, float]:
    """Each hour's start in seconds, by its number. `source` names the info file."""
    last = max(hours)
    require(0 not in hours, f"{hours[min(hours)].name}: the release counts hours from 1. Restore the files' names.")
    for hour in hours.values():
        require(
            hour.span_s <= _HOUR_S,
            f"{hour.name} lasts {hour.span_s:,.0f} s at the {info.sample_rate:g} Hz of {source}, which is more than "
            "an hour. Fetch both again.",
        )
    if short := [hours[number].name for number in sorted(hours) if number < last and hours[number].span_s < _HOUR_S]:
        notes.append(
            f"Shorter than an hour at the {info.sample_rate:g} Hz of {source}: {few(short)}. Each is taken to begin on "
            "its hour. In the release only the last is short, so fetch them again."
        )
    if missing := [str(number) for number in range(1, last) if number not in hours]:
        notes.append(f"{len(missing)} of {last} hours are missing: {few(missing)}. The rest keeps its place.")
    if hours[last].span_s == _HOUR_S:
        notes.append(f"The hours after {hours[last].name} seem to be missing: in the release, the last file is short.")
    return {number: float((number - 1) * _HOUR_S) for number in hours}
