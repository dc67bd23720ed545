"""Seizures from annotations: one mark with a duration, or one for the onset and one for the end."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from preictal.datasets.subject import Seizure
from preictal.errors import PreictalError, few
from preictal.formats.signal_file import Annotation

_SEIZURE = re.compile(r"(?<![a-z])(seizures?|sz|ictal)(?![a-z])")
_NO_SEIZURE = re.compile(
    r"(?<![a-z])(no|non|not|not an?|pre|post|inter|without|non[\W_]?epileptic)[\W_]*(seizures?|sz|ictal)"
    r"|(seizure|sz)[\W_]*free"
)
_END = re.compile(r"(?<![a-z])(end[se]?|ended|off|offset|stops?|stopped|over|termination)(?![a-z])")
#: An end mark further than this from the last onset belongs to another seizure.
_LONGEST_S = 86_400.0


@dataclass(frozen=True)
class SeizureMarks:
    """Which annotations mean a seizure. Patterns are regular expressions, searched for in any letter case.

    Args:
        pattern: None for the words seizure, sz and ictal, unless they are negated or follow pre, post or inter.
        end_pattern: None for marks that match `pattern` and hold a word such as end, offset or stop.
    """

    pattern: str | None = None
    end_pattern: str | None = None

    def __post_init__(self) -> None:
        for setting, pattern in (("seizure_pattern", self.pattern), ("seizure_end_pattern", self.end_pattern)):
            try:
                if pattern is not None and re.search(pattern, ""):
                    raise re.error("it matches every text")
            except re.error as error:
                raise PreictalError(f"data.{setting}={pattern} is no usable pattern ({error}). Correct it.") from error

    def is_seizure(self, text: str) -> bool:
        if self.pattern is None:
            return bool(_SEIZURE.search(_NO_SEIZURE.sub("", _words(text))))
        return bool(re.search(self.pattern, text, re.IGNORECASE))

    def is_end(self, mark: Annotation) -> bool:
        if self.end_pattern is None:
            # A mark that lasts, such as "seizure over the left side", is a whole seizure.
            return mark.duration_s <= 1 and self.is_seizure(mark.text) and bool(_END.search(_words(mark.text)))
        return bool(re.search(self.end_pattern, mark.text, re.IGNORECASE))

    def find(
        self, by_file: Mapping[str, Sequence[Annotation]], starts_s: Mapping[str, float]
    ) -> tuple[list[Seizure], list[str]]:
        """The seizures on the subject's clock, and notes. An end mark may lie in a later file than its onset."""
        marks = []
        for name, annotations in by_file.items():
            for mark in annotations:
                if (ends := self.is_end(mark)) or self.is_seizure(mark.text):
                    if name not in starts_s:
                        raise PreictalError(
                            f"{name} holds a seizure, but cannot be read and has no known start, so the time near "
                            "that seizure would pass as interictal. Restore the file."
                        )
                    marks.append((starts_s[name] + mark.onset_s, ends, name, mark))
        seizures: list[Seizure] = []
        notes = [f"Annotations taken for seizures: {_tally(mark for *_, mark in marks)}."] if marks else []
        awaits_end = False
        for time_s, ends, name, mark in sorted(marks):
            last = seizures[-1] if seizures else None
            if last and (time_s <= last.end_s or (ends and awaits_end and time_s - last.onset_s < _LONGEST_S)):
                seizures[-1] = Seizure(last.onset_s, max(last.end_s, time_s + (0 if ends else mark.duration_s)))
            elif ends:
                seizures.append(Seizure(time_s, time_s))
                notes.append(f"{name}: {mark.text[:40]!r} at {mark.onset_s:g} s follows no onset, and is used as one.")
            else:
                seizures.append(Seizure(time_s, time_s + mark.duration_s))
            awaits_end = not ends
        if instants := sum(seizure.onset_s == seizure.end_s for seizure in seizures):
            notes.append(f"{instants} of {len(seizures)} seizures have no duration or end mark, and end at onset.")
        if not seizures:
            others = _tally(mark for annotations in by_file.values() for mark in annotations)
            hint = f" The commonest are {others}; data.seizure_pattern chooses among them." if others else ""
            notes.append(f"No annotation marks a seizure.{hint}")
        return seizures, notes


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()  # SeizureOnset is two words


def _tally(marks: Iterable[Annotation]) -> str:
    counts = Counter(mark.text[:40] for mark in marks)
    return few(f"{text!r} ({count})" for text, count in counts.most_common())
