"""What a clinician's remark says of a seizure: that one begins, goes on or ends, or that there was none."""

import re
from typing import Literal

#: "silent" names no seizure. "denied" names one to deny it, or to speak of something else, such as the detector.
#: "seizure" names one and says no more.
Meaning = Literal["silent", "denied", "seizure", "onset", "during", "end"]

_LONGEST_TEXT = 1000


def _any_of(words: str) -> str:
    return rf"(?<![a-z])(?:{'|'.join(words.split())})(?![a-z])".replace("~", "[ -]?")


# The four-letter codes are the seizure types of the TUH corpus.
_NAME = _any_of("seizures? seizing seiz szs? ictal (?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz")
_CLAUSE = re.compile(r"[,;:()\[\]!?]|(?<!clin|elec|epil|poss|prob)(?<!def|obv)\.(?!\s*\d)|\s[-\u2013\u2014/]+\s")
_NEGATION = re.compile(
    _any_of(
        r"no(?![\s.#]*\d) not never neither nor without w/o denie[sd] negative neg false absence~of lack~of free~of "
        r"doubt zero ^0 mimick?(?:s|ing)? unlikely rules?~out ruled~out r/o cannot "
        r"(?:is|was|were|did|does|has|had)n\W?t "
        "kein[a-z]* nicht ohne pas aucune? sans sin nessuna?o? senza geen zonder sem n[a\xe3]o ingen brak "
        "\u043d\u0435\u0442 \u0431\u0435\u0437"
    )
    + "|[\u65e0\u7121\u672a\u6ca1]"
)
#: These end a negation's reach: "no response during seizure" tells of a seizure.
_OUT_OF_REACH = re.compile(
    _any_of(
        "during while throughout but then until because due since at(?!~all) this his her before after in(?!~keeping) "
        "(?<!consistent\\s)(?<!compatible\\s)(?<!associated\\s)(?<!keeping\\s)with video camera onset given "
        "(?:un)?respon[a-z]* (?:un)?aware[a-z]* warning aura memory recall breathing speech pulse"
    )
)
_NEGATED_BEFORE = re.compile(rf"{_any_of('no non not pre post inter peri pseudo anti')}[\s_-]*$|non\W?epileptic\W*$")
_NEGATED_AFTER = re.compile(
    r"[\W_]*free(?![a-z])|\W*[:=]\s*(?:0|false)\W*$|\W*(?:activity|pattern|event)?\W*(?:is |was |were |did )?(?:"
    + _any_of("ruled~out excluded unlikely rejected cancell?ed false~(?:alarm|positive|detection) ausgeschlossen")
    + r"|(?:not|never)\W+"
    + _any_of("occur seen confirmed observed recorded captured present noted detected found likely real epileptic")
    + r"|(?:no|none|nil|not|negative|ve|n/a|absent|art[ie]fact|nein|keine?r?|non)\W*$)"
    + "|\\W*(?:\u306a\u3057|\uc5c6\uc74c)"  # in Japanese and Korean, the negation follows
)
_TOPIC_BEFORE = re.compile(
    _any_of(
        r"history hx h/o risk previous prior awaiting waiting provoke (?<!warning\s)(?<!aura\s)before after between "
        r"psychogenic functional dissociative pnes non\W?epileptic"
    )
    + r"(?:\s+(?:of|for|to|a|the|last|first|next))*\W*$"
)
_TOPIC_AFTER = re.compile(
    r"[ -]?(?:like[ -]?)?"
    + _any_of(
        "detect(?:ion|ions|ors?)? alarms? alerts? buttons? precautions? protocol medications? meds? drugs? threshold "
        "history hx diary log risk monitor(?:ing)? probability trend burden count frequency pads? watch prophylaxis "
        "disorder safety calendar rescue onset~zone montage spect art[ie]facts? mimic"
    )
    + rf"|[^,;]*{_any_of('ago yesterday last~(?:night|week|month|year)')}"
)
_ONSET = re.compile(_any_of("onset on$ starts? started starting begins? began beginning"))
_END = re.compile(
    r"(?<!not )(?<!n't )(?:"
    + _any_of("end[se]? ended ending offset terminat(?:ion|e[sd]) cease[sd] finishe[sd] resolve[sd]")
    # Each of these has another use: "stops talking", "over the left side", "lights off".
    + rf"|{_any_of('stop(?:s|ped|ping)?')}(?!\s+[a-z]+ing)"
    + rf"|{_any_of('over')}(?!\s+(?!now|here|at|on|clinic|eeg|electro)[a-z])"
    + rf"|{_NAME}[\W\d_]*{_any_of('off')})"
)
_DURING = re.compile(
    _any_of(
        "during continu[a-z]* ongoing still persist[a-z]* spread[a-z]* propagat[a-z]* evol[a-z]* build[a-z]* "
        "generali[sz](?:es|ing|ation) progress[a-z]* testing exam[a-z]* not~over"
    )
    + rf"|{_any_of('ictal')}[\s_-]+[a-z]"
)
_HEDGE = re.compile(
    r"\?|"
    + _any_of("poss(?:ible|ibly)? prob(?:able|ably)? questionable query maybe suspect(?:ed)? like vs versus uncertain")
    + rf"|{_any_of('detected auto(?:matic)? art[ie]facts?')}|{_NEGATION.pattern}"
)


def meaning(text: str) -> Meaning:
    """What a remark in English says."""
    words = _words(text)
    sides = [(words[: found.start()], words[found.end() :]) for found in re.finditer(_NAME, words)]
    if not sides:
        return "silent"
    if all(_negated(*each) or _TOPIC_BEFORE.search(each[0]) or _TOPIC_AFTER.match(each[1]) for each in sides):
        return "denied"
    return stage(text)


def stage(text: str) -> Meaning:
    """Which moment of a seizure a remark marks, given that it tells of one."""
    words = _words(text)
    begins, ends = _ONSET.search(words), _END.search(words)
    if ends and not (begins and begins.start() < ends.start()):
        return "end"
    return "onset" if begins else "during" if _DURING.search(words) else "seizure"


def is_negated(text: str, start: int, stop: int) -> bool:
    """Whether the words around `text[start:stop]` deny it. The commonest negations of other languages count too."""
    return _negated(_words(text[:start][-_LONGEST_TEXT:]), _words(text[stop:]))


def is_hedged(text: str) -> bool:
    """Whether a remark sounds unsure, or holds a negation that may or may not bear on the seizure."""
    return bool(_HEDGE.search(_words(text)))


def _negated(before: str, after: str) -> bool:
    if _NEGATED_BEFORE.search(before) or _NEGATED_AFTER.match(after):
        return True
    # The commas of "no spikes, sharp waves or seizures" end no clause.
    listed = re.search(r"(?<![a-z])n?or\s+(?:[a-z]+\s+)?$", before)
    before = re.sub(r"\((\w+)\)", r"\1", before.replace(",", " ") if listed else before)
    clause = _CLAUSE.split(before)[-1]
    reaches = "suggest" in clause
    return any(reaches or not _OUT_OF_REACH.search(clause, found.end()) for found in _NEGATION.finditer(clause))


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\s]+", " ", text[:_LONGEST_TEXT])  # SeizureOnset is two words
    return spaced.lower()
