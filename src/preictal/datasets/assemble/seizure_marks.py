"""Seizures from annotations: one mark with a duration, or one for the onset and one for the end."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from preictal.datasets.assemble.seizure_checks import LONGEST_S, doubts
from preictal.datasets.assemble.seizure_words import Meaning, is_hedged, is_negated, may_be_seizure, meaning, stage
from preictal.datasets.subject import Seizure
from preictal.errors import PreictalError, few, require
from preictal.formats.signal_file import Annotation

#: Some systems give every mark a duration of up to this.
_INSTANT_S = 1.0
#: Two names for one onset, such as the electrical and the clinical one, seldom lie further apart.
_SAME_MOMENT_S = 60.0
#: Most seizures are over within this time.
_SAME_EVENT_S = 300.0
#: A remark on a seizure's course can follow its last mark by this much.
_REMARK_S = 1800.0


class Mark(NamedTuple):
    """An annotation that stands in a table.

    Args:
        where: Its file and line.
        coded: The table has one row for each seizure, so this is one of its own even where it overlaps another.
    """

    onset_s: float
    duration_s: float
    text: str
    where: str = ""
    coded: bool = False


class _Placed(NamedTuple):
    time_s: float
    meaning: Meaning
    mark: Mark

    @property
    def end_s(self) -> float:
        return self.time_s + (0 if self.meaning == "end" else max(0, self.mark.duration_s))

    @property
    def lasts(self) -> bool:
        return self.mark.duration_s > _INSTANT_S

    def __str__(self) -> str:
        return f"{self.mark.where}: {self.mark.text[:60]!r}"


@dataclass(frozen=True)
class SeizureMarks:
    """Which annotations mean a seizure. Patterns are regular expressions, searched for in any letter case.

    Args:
        pattern: None for the words seizure, sz and ictal. A match that the words around it deny does not count.
        end_pattern: None for marks that match `pattern` and hold a word such as end, offset or stop.
    """

    pattern: str | None = None
    end_pattern: str | None = None

    def __post_init__(self) -> None:
        for setting, pattern in (("seizure_pattern", self.pattern), ("seizure_end_pattern", self.end_pattern)):
            try:
                if pattern is not None and re.search(pattern, ""):
                    raise re.error("it matches every text")
            except (re.error, OverflowError, RecursionError) as error:
                raise PreictalError(f"data.{setting}={pattern} is no usable pattern ({error}). Correct it.") from error

    def is_seizure(self, text: str) -> bool:
        return self._said(text) not in ("silent", "denied")

    def find(
        self, by_file: Mapping[str, Sequence[Annotation | Mark]], starts_s: Mapping[str, float]
    ) -> tuple[list[Seizure], list[str]]:
        """The seizures on the subject's clock, and notes. An end mark may lie in a later file than its onset."""
        texts = Counter(mark.text for marks in by_file.values() for mark in marks)
        said = {text: self._said(text) for text in texts}
        placed = []
        for name, marks in by_file.items():
            for each in marks:
                if (role := self._role(said[each.text], each)) in ("silent", "denied"):
                    continue
                require(
                    name in starts_s,
                    f"{name} holds a seizure, but cannot be read and has no known start, so the time near "
                    "that seizure would pass as interictal. Restore the file.",
                )
                mark = each if isinstance(each, Mark) else Mark(*each[:3], f"{name} at {each.onset_s:.10g} s")
                placed.append(one := _Placed(starts_s[name] + mark.onset_s, role, mark))
                require(math.isfinite(one.end_s), f"{one} has no time that can be used. Correct or remove it.")
        groups = _grouped(sorted(placed, key=lambda each: (each.time_s, each.meaning != "end")))
        seizures = [Seizure(each[0].time_s, max(mark.end_s for mark in each), _source(each)) for each in groups]
        notes = [*_word_notes(texts, said, placed), *_partner_notes(groups, seizures)]
        if self.pattern is None and (kindred := _kindred(by_file, starts_s, said, seizures)):
            notes.append(
                f"These may mark a seizure or an earlier onset, and are not used: {few(kindred, 4)}. "
                "data.seizure_pattern can take them in."
            )
        return seizures, [*notes, *doubts(seizures)]

    def _said(self, text: str) -> Meaning:
        if self.pattern is None:
            return meaning(text)
        matches = [found.span() for found in re.finditer(self.pattern, text, re.IGNORECASE)]
        if not matches:
            return "silent"
        return "denied" if all(is_negated(text, *span) for span in matches) else stage(text)

    def _role(self, said: Meaning, mark: Annotation | Mark) -> Meaning:
        if self.end_pattern is not None and re.search(self.end_pattern, mark.text, re.IGNORECASE):
            return "end"
        # A mark that lasts is a whole seizure, whatever its words.
        return "seizure" if said == "end" and (self.end_pattern or mark.duration_s > _INSTANT_S) else said


def _grouped(marks: Sequence[_Placed]) -> list[list[_Placed]]:
    """The marks of each seizure, from marks in time order."""
    until_end_s, next_end_s = [], math.inf
    for mark in reversed(marks):
        until_end_s.append(next_end_s - mark.time_s)
        next_end_s = {"end": mark.time_s, "onset": math.inf}.get(mark.meaning, next_end_s)
    groups: list[list[_Placed]] = []
    end_s, is_open = -math.inf, False
    for mark, left_s in zip(marks, reversed(until_end_s), strict=True):
        if groups and _belongs(mark, groups[-1], mark.time_s - end_s, is_open, left_s):
            groups[-1].append(mark)
            end_s = max(end_s, mark.end_s)
            is_open = mark.meaning != "end" and (is_open or (mark.meaning == "onset" and mark.time_s == end_s))
        else:
            groups.append([mark])
            end_s, is_open = mark.end_s, mark.meaning == "onset" or (mark.meaning != "end" and not mark.lasts)
    return groups


def _belongs(mark: _Placed, group: Sequence[_Placed], gap_s: float, is_open: bool, until_end_s: float) -> bool:
    """Whether a mark tells of the seizure `gap_s` before it, which `is_open` until its end mark."""
    first, last = group[0], group[-1]
    if mark.mark.coded and last.mark.coded and mark.meaning != "end":
        return (mark.time_s, mark.end_s) == (last.time_s, last.end_s)
    if gap_s <= 0:
        return True
    if mark.meaning == "end":
        if is_open:
            return mark.time_s - first.time_s < LONGEST_S
        return gap_s <= (_SAME_EVENT_S if last.meaning == "end" else _REMARK_S)
    # The same words again, or another number, begin the next seizure.
    numbers = [re.findall(r"(?i)(?:seizure|sz|#)\W*(\d+)", each.mark.text) for each in (first, mark)]
    again = mark.mark.text.casefold() == first.mark.text.casefold()
    if not is_open or again or (all(numbers) and numbers[0] != numbers[1]):
        return False
    if until_end_s > _REMARK_S:  # no end mark shows that the seizure went on
        near_s = _SAME_EVENT_S if mark.meaning == "during" else _SAME_MOMENT_S
        return gap_s <= near_s and not first.lasts and (mark.meaning == "during" or not mark.lasts)
    if mark.meaning == "onset":
        return gap_s <= 2 * _SAME_MOMENT_S
    return gap_s <= (_REMARK_S if first.meaning == "onset" or mark.meaning == "during" else _SAME_EVENT_S)


def _kindred(
    by_file: Mapping[str, Sequence[Annotation | Mark]],
    starts_s: Mapping[str, float],
    said: Mapping[str, Meaning],
    seizures: Sequence[Seizure],
) -> list[str]:
    """Marks such as "GTCS" that lie outside every seizure and its aftermath."""
    texts = {text for text in said if said[text] == "silent" and may_be_seizure(text)}
    return [
        f"{name} at {mark.onset_s:.10g} s: {mark.text[:40]!r}"
        for name in by_file
        for mark in (by_file[name] if name in starts_s else ())
        if mark.text in texts
        and not any(each.onset_s <= starts_s[name] + mark.onset_s <= each.end_s + _SAME_EVENT_S for each in seizures)
    ]


def _source(group: Sequence[_Placed]) -> str:
    first, last = group[0], max(reversed(group), key=lambda each: each.end_s)
    return str(first) if first is last else f"{first}, to {last}"


def _word_notes(texts: Counter[str], said: Mapping[str, Meaning], placed: Sequence[_Placed]) -> list[str]:
    def tally(chosen: Iterable[str]) -> str:
        return few(f"{text[:40]!r} ({texts[text]})" for text in sorted(chosen, key=lambda text: -texts[text]))

    taken = dict.fromkeys(each.mark.text for each in placed)
    notes = [f"Annotations taken for seizures: {tally(taken)}."] if taken else []
    if hedged := tally(filter(is_hedged, taken)):
        notes.append(
            f"These sound unsure or hold a negation, and count all the same: {hedged}. data.seizure_pattern can leave "
            "them out."
        )
    if denied := tally(text for text in texts if said[text] == "denied" and text not in taken):
        notes.append(
            f"Not taken for seizures, since they deny one or speak of something else: {denied}. A "
            "data.seizure_pattern that matches the whole text makes one count."
        )
    if not taken:
        hint = f" The commonest are {tally(texts)}; data.seizure_pattern chooses among them." if texts else ""
        notes.append(f"No annotation marks a seizure.{hint}")
    return notes


def _partner_notes(groups: Sequence[Sequence[_Placed]], seizures: Sequence[Seizure]) -> list[str]:
    notes = []
    if headless := [str(group[0]) for group in groups if all(each.meaning == "end" for each in group)]:
        notes.append(
            f"An end mark that follows no onset is used as one, so the true onset is earlier: {few(headless, 4)}. "
            "Add the onset mark."
        )
    if endless := [
        str(group[0])
        for group in groups
        if not any(each.meaning == "end" or each.end_s > each.time_s for each in group)
    ]:
        notes.append(
            f"{len(endless)} of {len(seizures)} seizures have no duration or end mark, and end at their last mark: "
            f"{few(endless, 4)}. If other words mark the end, set data.seizure_end_pattern."
        )
    return notes
