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
_NAME = _any_of("seizures? seizing seiz szs? szrs? siezures? seziures? ictal (?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz")
_CLAUSE = re.compile(r"[,;:()\[\]!?]|(?<!clin|elec|epil|poss|prob)(?<!def|obv)\.(?!\s*\d)|\s[-\u2013\u2014/]+\s")
_NEGATION = re.compile(
    _any_of(
        r"no(?![\s.#]*\d|\sdoubt) not never neither nor without w/o w/out denie[sd] negative(?!\smyo) neg false nil "
        r"none nothing absence~of lack~of free~(?:of|from) rather~than instead~of unrelated low~suspicion "
        r"(?<!no\s)doubt zero ^0 mimick?(?:s|ing)? unlikely rules?~out ruled~out r/o cannot "
        r"(?:is|was|were|did|do|does|has|had|ca|could)n\W?t "
        "kein[a-z]* nicht ohne pas aucune? sans sin nessuna?o? senza geen zonder sem n[a\xe3]o ingen brak "
        "\u043d\u0435\u0442 \u0431\u0435\u0437 (?<!\\w)\u043d\u0435(?!\\w)"
    )
    + "|[\u65e0\u7121\u672a\u6ca1]"
)
#: These end a negation's reach: "no response during seizure" tells of a seizure.
_OUT_OF_REACH = re.compile(
    _any_of(
        "during while throughout but then until because due since at(?!~all) this his her before after in(?!~keeping) "
        "(?<!consistent\\s)(?<!compatible\\s)(?<!associated\\s)(?<!keeping\\s)with video camera onset given "
        "(?:un)?respon[a-z]* (?:un)?aware[a-z]* warning aura "
        "memory recall breathing speech pulse answering talking moving button"
    )
)
#: With these, a negation bears on the seizure however far away: "no change during the event to suggest seizure".
_INFERRED = re.compile(r"suggest|indicat(?:e|ing|ive)|evidence (?:of|for) $")
_NEGATED_BEFORE = re.compile(rf"{_any_of('no non not pre post inter peri pseudo anti')}[\s_-]*$|non\W?epileptic\W*$")
_NEGATED_AFTER = re.compile(
    r"[\W_]*free(?![a-z])|\W*[:=]\s*(?:0|false)\W*$|\W*(?:activity|pattern|event)?\W*(?:is |was |were |did )?(?:"
    + _any_of(
        "unconfirmed ruled~out excluded unlikely rejected cancell?ed false~(?:alarm|positive|detection) ausgeschlossen "
        "(?:mark~|marker~|annotation~)?(?:deleted|removed|retracted) (?:marked~|pressed~)?(?:in~error|by~mistake) "
        "none(?!\\sof)"
    )
    + r"|(?:suspected\W+(?:but )?)?(?:not|never)\W+"
    + _any_of(
        "occur seen confirmed observed recorded captured present noted detected found likely real epileptic evident "
        "identified supported"
    )
    + r"|(?:no|nope|nil|not|neg|negative|ve|n/a|absent|(?:no\W+)?art[ie]fact|nein|keine?r?|non)\W*$)"
    + "|\\W*(?:\u306a\u3057|\uc5c6\uc74c)|\\w* (?:\u043d\u0435\u0442|yok)\\W*$"  # here the negation follows
)
_TOPIC_BEFORE = re.compile(
    _any_of(
        r"history hx h/o risk previous prior awaiting waiting provoke (?<!warning\s)(?<!aura\s)before after between "
        r"psychogenic functional dissociative pnes non\W?epileptic s/p following since recover(?:ing|ed|y)~from "
        r"to~(?:induce|trigger|elicit|capture|record|prevent) if in~case about describe[sd] discuss(?:es|ed|ing) "
        r"(?:review|check|screen|scan|watch|monitor|look|admit|refer)[a-z]*~for"
    )
    + r"(?:\s+(?:of|for|to|a|an|the|last|first|next|his|her|febrile|focal|typical|habitual))*\W*$"
)
_TOPIC_AFTER = re.compile(
    r"[ -]?(?:like[ -]?)?"
    + _any_of(
        "detect(?:ion|ions|ors?)? alarms? alerts? buttons? precautions? protocol medications? meds? drugs? threshold "
        "history hx diary log risk monitor(?:ing)? probability trend burden count frequency pads? watch prophylaxis "
        "disorder safety calendar rescue onset~zone montage spect art[ie]facts? mimic analy[sz](?:is|er) software "
        "criteria bed since~(?:age|childhood|birth) described "
        "education first~aid questionnaire review workup induction plan (?:marker~)?test$ interictal~continuum"
    )
    # Of another time or place, unless that is a comparison: "seizure same as yesterday".
    + rf"|(?:(?!{_any_of('same similar like than')})[^,;])*"
    + _any_of(r"ago yesterday last~(?:night|week|month|year|[a-z]+day) in~(?:19|20)\d\d")
)
_ONSET = re.compile(
    _any_of("onset on$ starts? started starting begins? began beginning [a-z]*(?:beginn|anfang) d[e\xe9]but ini[cz]io")
    + "|\u043d\u0430\u0447\u0430\u043b|[\u5f00\u958b]\u59cb"
)
#: What other things end, stop or turn over during a seizure.
_OTHER_END = re.compile(
    r"end of (?:hv|hyperv|photic|ips|file|record|study|test|shift|meal|sleep|rem)|(?:speech|video|iv) (?:stop|end)\w*"
    r"|(?:roll|turn|fall|fell|bend|lean|slump)[a-z]* over|off (?:med|aed|asm|camera|video)"
)
_END = re.compile(
    r"(?<!not )(?<!n't )(?:"
    + _any_of(
        "end[se]? ended ending offset terminat(?:ion|e[sd]) cease[sd] cessation finishe[sd] resolv(?:e[sd]|ing) "
        "subside[sd] anfallsende vorbei fin fim einde koniec konec"
    )
    + "|\u043a\u043e\u043d\u0435\u0446|\u043e\u043a\u043e\u043d\u0447|\u7ed3\u675f|\u7d42\u4e86"
    # Each of these has another use: "stops talking", "over the left side", "lights off".
    + rf"|{_any_of('stop(?:s|ped|ping)?')}(?!\s+[a-z]+ing)"
    + rf"|{_any_of('over')}(?!\s+(?!now|here|at|on|clinic|eeg|electro)[a-z])"
    + rf"|{_NAME}[\W\d_]*{_any_of('off done aborted completed?')})"
    + "|no longer seizing"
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
    + rf"|{_any_of('doubtful thought thinks concern reports? reported asked worried pnes at~home')}"
    + rf"|{_any_of('detected auto(?:matic)? art[ie]facts?')}|{_NEGATION.pattern}"
)


_KINDRED = re.compile(
    _any_of(
        "gtcs? fbtcs? tonic clonic myoclon[a-z]* convuls[a-z]* fits? absences? spasms? status~epilepticus aura "
        "(?:eeg|clinical|electrographic)~onset [a-z]*anf[a\xe4]ll[a-z]* crises? crisis? aanval napad"
    )
    + "|\u043f\u0440\u0438\u0441\u0442\u0443\u043f|[\u53d1\u767a\u767c]\u4f5c"
)


def meaning(text: str) -> Meaning:
    """What a remark in English says."""
    words = _words(text)
    sides = [(words[: found.start()], words[found.end() :]) for found in re.finditer(_NAME, words)]
    if not sides:
        return "silent"
    if "no longer seizing" in words:
        return "end"
    if all(_negated(*each) or _TOPIC_BEFORE.search(each[0]) or _TOPIC_AFTER.match(each[1]) for each in sides):
        return "denied"
    return stage(text)


def stage(text: str) -> Meaning:
    """Which moment of a seizure a remark marks, given that it tells of one."""
    words = _words(text)
    begins, ends = _ONSET.search(words), _END.search(_OTHER_END.sub("-", words))
    if ends and not (begins and begins.start() < ends.start()):
        return "end"
    return "onset" if begins else "during" if _DURING.search(words) else "seizure"


def is_negated(text: str, start: int, stop: int) -> bool:
    """Whether the words around `text[start:stop]` deny it. The commonest negations of other languages count too."""
    return _negated(_words(text[:start][-_LONGEST_TEXT:]), _words(text[stop:]))


def is_hedged(text: str) -> bool:
    """Whether a remark sounds unsure, or holds a negation that may or may not bear on the seizure."""
    return bool(_HEDGE.search(_words(text)))


def may_be_seizure(text: str) -> bool:
    """Whether a remark names a kind or sign of seizure, or is another language's word for one."""
    return any(not is_negated(words, *found.span()) for words in [_words(text)] for found in _KINDRED.finditer(words))


def _negated(before: str, after: str) -> bool:
    if _NEGATED_BEFORE.search(before) or _NEGATED_AFTER.match(after):
        return True
    # The commas of "no spikes, sharp waves or seizures" end no clause.
    listed = re.search(r"(?<![a-z])n?or\s+(?:[a-z]+\s+)?$", before)
    before = re.sub(r"\((\w+)\)", r"\1", before.replace(",", " ") if listed else before)
    clause = _CLAUSE.split(before)[-1]
    reaches = _INFERRED.search(clause)
    return any(reaches or not _OUT_OF_REACH.search(clause, found.end()) for found in _NEGATION.finditer(clause))


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\s]+", " ", text[:_LONGEST_TEXT])  # SeizureOnset is two words
    return spaced.lower()
