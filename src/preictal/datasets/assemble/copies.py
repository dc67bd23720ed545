"""One recording that is present twice, as in a device's own format and as its export."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from pathlib import PurePath

import numpy as np

from preictal.datasets.assemble.start_checks import ROUNDING_S
from preictal.errors import PreictalError, few
from preictal.formats.signal_file import SignalFile
from preictal.rules.channels import canonical

_PROBE_S = 4.0
_PROBE_CHANNELS = 16
#: An export pads or cuts its last record.
_SAME_LENGTH_S = 30.0


def find_copies(subject: str, files: Sequence[SignalFile]) -> dict[str, str]:
    """For each file that only repeats one in another format, that one's name.

    A likely copy that the samples do not prove is refused, since no made-up clock may hold the same signal twice.
    """
    whole_s = [file.span_s - file.lost_s for file in files]

    @lru_cache(256)
    def probe(index: int, at_s: float) -> dict[str, np.ndarray]:
        return _probe(files[index], at_s)

    def alike(one: int, other: int, shift_s: float) -> bool:
        """Whether `other` holds what `one` does from `shift_s` on."""
        at_s = (min(whole_s[one] - shift_s, whole_s[other]) - _PROBE_S) // 2
        return at_s >= 0 and _alike(probe(one, shift_s + at_s), probe(other, at_s))

    copies: dict[str, str] = {}
    paths = [PurePath(file.name.casefold()) for file in files]
    kinds = [(path.suffix, path.stem.removesuffix("_raw"), path.parent) for path in paths]
    # Of two copies the first stays: the longer, and else the one that needs no other library.
    order = sorted(range(len(files)), key=lambda at: (-round(whole_s[at]), kinds[at][0] not in (".edf", ".bdf")))
    for one, other in combinations(order, 2):
        kept, spare = files[one], files[other]
        if kept.name in copies or spare.name in copies:
            continue
        shift_s = (spare.start - kept.start).total_seconds() if kept.start and spare.start else 0.0
        together, namesakes = abs(shift_s) <= ROUNDING_S, kinds[one][1] == kinds[other][1]
        both = f"{subject}: {kept.name} and {spare.name}"
        converted = kinds[one][0] != kinds[other][0]
        if converted and (together or namesakes) and alike(one, other, 0):
            copies[spare.name] = kept.name
        elif not together and (alike(one, other, shift_s) if shift_s > 0 else alike(other, one, -shift_s)):
            raise PreictalError(
                f"{both} overlap, and hold the same samples there. Remove the copy, or export it without that part."
            )
        elif (
            converted
            and together
            and kinds[one][1:] == kinds[other][1:]
            and kept.span_s - spare.span_s <= _SAME_LENGTH_S
        ):
            raise PreictalError(
                f"{both} have one name and length, and no start tells them apart, so they seem to be the same "
                "recording in two formats. Move the copy out of the folder, or rename one if it is none."
            )
    return copies


def redated_copies(files: Sequence[SignalFile]) -> list[str]:
    """A note on likely copies whose starts differ, as where an export was anonymised. No overlap shows those."""
    pairs = []
    paths = [PurePath(file.name.casefold()) for file in files]
    named = [(file, path.stem, path.suffix, file.span_s) for file, path in zip(files, paths, strict=True)]
    named.sort(key=lambda each: len(each[1]))
    probes: dict[str, dict[str, np.ndarray]] = {}
    for (one, stem, suffix, span_s), (other, longer, other_suffix, other_s) in combinations(named, 2):
        if abs(span_s - other_s) > _SAME_LENGTH_S:
            continue
        converted = suffix != other_suffix
        if converted or (stem in longer and re.search(r"copy|kopie|anon|export|\(\d\)", longer.replace(stem, ""))):
            for file in (one, other):
                if file.name not in probes:
                    probes[file.name] = _probe(file, 0)
            if (converted and stem == longer) or _alike(probes[one.name], probes[other.name]):
                pairs.append(f"{one.name} and {other.name}")
    note = (
        f"{few(pairs, 3)} have one length, and one name or the same samples, but other starts. If they are the same "
        "recording, remove the copy with the wrong start, or test data is trained on."
    )
    return [note] if pairs else []


def repeated_signal(files: Sequence[SignalFile]) -> list[str]:
    """Notes on files that may be copies. Without a clock, no overlap would show them."""
    by_samples: dict[object, list[str]] = {}
    by_time: dict[object, dict[str, str]] = {}
    for file in files:
        if samples := b"".join(row.tobytes() for row in _probe(file, file.span_s // 2).values()):
            by_samples.setdefault((file.span_s, hash(samples)), []).append(file.name)
        by_time.setdefault((file.start, round(file.span_s)), {})[PurePath(file.name).suffix.lower()] = file.name
    notes = []
    if same := [" = ".join(names[:4]) for names in by_samples.values() if len(names) > 1]:
        notes.append(f"These hold the same samples: {few(same, 3)}. Remove each copy, or test data is trained on.")
    # An export with another montage or rate has other samples.
    if twins := [" and ".join(names.values()) for names in by_time.values() if len(names) > 1]:
        notes.append(f"{few(twins, 3)} have one start and length in two formats. Remove one if it is a copy.")
    return notes


def _probe(file: SignalFile, at_s: float) -> dict[str, np.ndarray]:
    """The steps between samples over a few seconds, for some channels that are not flat."""
    found: dict[str, np.ndarray] = {}
    stretch = next((each for each in file.stretches if 0 <= at_s - each.offset_s < each.duration_s), None)
    if stretch is None:
        return found
    first_s = stretch.stored_s + at_s - stretch.offset_s
    last_s = min(first_s + _PROBE_S, stretch.stored_s + stretch.duration_s)
    usable = [row for row, signal in enumerate(file.signals) if signal.voltage is not False]
    rate = max((file.signals[row].sample_rate for row in usable), default=0)
    rows = [row for row in usable if file.signals[row].sample_rate == rate][:_PROBE_CHANNELS]
    start, stop = round(first_s * rate), round(last_s * rate)
    if stop - start <= 8:
        return found
    with suppress(PreictalError):  # reading for training will tell of it
        for row, steps in zip(rows, np.diff(file.read(rows, start, stop).astype(float)), strict=True):
            if np.isfinite(steps).all() and steps.std() > 0:
                found[canonical(file.labels[row])] = steps
    return found


def _alike(one: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> bool:
    """Formats round and scale differently, so likeness is by correlation. An export may clip some channels."""
    pairs = [(one[label], other[label]) for label in one.keys() & other.keys()]
    return 2 * sum(len(a) == len(b) and np.corrcoef(a, b)[0, 1] > 0.99 for a, b in pairs) > len(pairs)
