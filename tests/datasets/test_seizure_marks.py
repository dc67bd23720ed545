"""Clinicians' free text. The remarks and their meanings are model-labelled."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.datasets.assemble.seizure_marks import SeizureMarks
from preictal.datasets.assemble.seizure_words import meaning
from preictal.datasets.subject import Seizure
from preictal.errors import PreictalError
from preictal.formats.signal_file import Annotation

MEANINGS = {
    "silent": "Szene|interictal spike|preictal|eyes closed|size of cap|EEG onset",
    "denied": (
        "No definite electrographic seizure|no evidence of seizure activity|not consistent with a seizure|NoSeizure|"
        "no EEG change to suggest seizure|event, not a sz|this wasn't a seizure|no spikes, sharp waves or seizures|"
        "pt denies seizure|negative for seizures|absence of seizures|r/o seizure|seizure ruled out|Seizure: none|"
        "seizure? no|seizure not confirmed|seizure unlikely|seizure - false alarm|seizure free for 2 days|seizures: 0|"
        "no clin. seizure|no (EEG) seizure|seizure did not occur|0 seizures|artefact mimicking seizure|sz -ve|"
        "no evidence at all of seizure|no change during this event to suggest seizure|seizure was artifact|"
        "ICTAL SPECT|"
        "no_seizure|non-ictal|Post Ictal slowing|pre-seizure baseline|non-epileptic seizure|psychogenic seizure|"
        "pseudo-seizure|Seizure detector off|Persyst SeizureDetection|seizure button test|seizure precautions|"
        "anti-seizure meds given|h/o seizures|waiting for a seizure|last seizure 3 days ago|seizure onset zone|"
        "seizure-like artifact|without any clinical seizure|button pressed - no sz|no ictal pattern|keine Seizure|"
        "nil seizure activity|tremor rather than seizure|free from seizures|s/p seizure|seizure none seen|sz neg|"
        "if seizure give lorazepam|reviewed for seizures|seizure marked in error|Seizure analysis started|"
        "HV to trigger seizure|hx of febrile seizures|no video or EEG evidence of seizure|seizure in 2019|"
        "admitted for seizures|seizure unconfirmed|seizures since age 12|falls short of seizure criteria"
    ),
    "seizure": (
        "Seizure|SZ EVENT # (EEG SZ)|seizure no. 3|sz no 2|No. 4 seizure|absence seizure|non-convulsive seizure|ictal|"
        "subclinical seizure, no clinical signs|seizure without awareness|not responding, seizure|sz_foc_ia|fnsz|"
        "no aura before this, seizure|no clinical seizure but EEG seizure|seizure with muscle artifact|possible sz|"
        "seizure over left temporal|seizure, lights off|sz, pt stops talking|patient not responding seizure|"
        "no warning before seizure|no video of seizure|no clinical change with seizure|Seizure - button pressed|"
        "sz_gen_nm_typical|seizure not responding to midazolam|focal non motor seizure|Sz no clinical change|"
        "seizure same as yesterday|no doubt a seizure|seizure, pt rolls over|seizure at end of HV|seizure off meds|"
        "szr|seizure at home|seizure, none of the usual aura|negative myoclonic seizure"
    ),
    "onset": "SeizureOnset|eeg sz start|ictal onset|Seizure begins|seizure onset, IV stopped|seizure on",
    "during": (
        "ictal build-up|seizure continues|sz spreads to the right|no response during seizure|"
        "seizure not over|still seizing|no evidence of awareness during seizure"
    ),
    "end": (
        "sz end|Seizure #2 offset|end of seizure|seizure over|SZ OFF|seizure stopped|ictal ends|Seizure: ended|"
        "seizure done|sz subsides|no longer seizing"
    ),
}


@pytest.mark.parametrize("expected", MEANINGS)
def test_what_remarks_mean(expected):
    assert {text: meaning(text) for text in MEANINGS[expected].split("|") if meaning(text) != expected} == {}


def find(*marks, **patterns):
    annotations = [Annotation(mark[0], mark[2] if len(mark) > 2 else 0, mark[1]) for mark in marks]
    seizures, notes = SeizureMarks(**patterns).find({"a.edf": annotations}, {"a.edf": 0})
    return [(each.onset_s, each.end_s) for each in seizures], " ".join(notes)


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(10, "EEG sz onset"), (22, "clinical sz onset"), (70, "EEG sz end"), (95, "clinical sz end")], [(10, 95)]),
        ([(10, "Seizure onset"), (20, "ictal rhythm", 15), (500, "seizure"), (900, "sz end")], [(10, 900)]),
        ([(10, "sz"), (900, "seizure continues"), (1500, "sz over")], [(10, 1500)]),
        ([(10, "Seizure", 60), (30, "sz spreads"), (40, "sz", 5)], [(10, 70)]),
        ([(10, "Seizure", 20), (100, "Clinical seizure", 20)], [(10, 30), (100, 120)]),
        ([(10, "sz onset"), (40, "sz end"), (60, "sz onset"), (90, "sz end")], [(10, 40), (60, 90)]),
        ([(10, "sz onset"), (40, "sz end"), (40, "sz onset"), (90, "sz end")], [(10, 90)]),
        ([(10, "Seizure 1 onset"), (100, "Seizure 2 onset"), (150, "Seizure 2 end")], [(10, 10), (100, 150)]),
        ([(10, "Seizure"), (9000, "Seizure onset"), (9060, "Seizure end")], [(10, 10), (9000, 9060)]),
        ([(10, "Seizure", 40), (9000, "Seizure end")], [(10, 50), (9000, 9000)]),
        ([(10, "Seizure onset", 30), (90, "sz", 20), (200, "ictal activity", 20)], [(10, 40), (90, 110), (200, 220)]),
        ([(10, "Seizure"), (110, "sz"), (210, "ictal onset")], [(10, 10), (110, 110), (210, 210)]),
        ([(10, "EEG sz onset"), (25, "clinical sz onset"), (200, "ictal spread")], [(10, 200)]),
        ([(10, "sz"), (10, "sz"), (60, "sz end"), (60, "sz end")], [(10, 60)]),
    ],
)
def test_marks_are_grouped_into_seizures(marks, expected):
    assert find(*marks)[0] == find(*reversed(marks))[0] == expected


def test_whatever_is_doubtful_is_named_with_its_place():
    assert "no duration or end mark, and end at their last mark: a.edf at 10 s: 'sz'" in find((10, "sz"))[1]
    assert "the true onset is earlier: a.edf at 50 s: 'sz end'" in find((50, "sz end"))[1]
    assert "300 min (a.edf at 0 s: 'sz onset', to a.edf at 18000 s" in find((0, "sz onset"), (18_000, "sz end"))[1]
    assert "or hold a negation, and count all the same: 'sz?' (1)" in find((10, "sz?", 5))[1]
    assert "speak of something else: 'Seizure alarm' (1)" in find((10, "Seizure alarm"))[1]


@pytest.mark.parametrize("mark", [(5, "sz", 90_000), (math.nan, "sz"), (5, "sz", math.inf), (1e15, "sz")])
def test_times_that_cannot_be_right_are_refused(mark):
    with pytest.raises(PreictalError, match=r"a\.edf at"):
        find(mark)


def test_negations_hold_for_a_users_pattern_unless_it_takes_them_in():
    marks = [(10, "Anfall", 5), (4000, "kein sicherer Krampfanfall", 5), (8000, "pas de crise", 5)]
    assert find(*marks, pattern="anfall|crise")[0] == [(10, 15)]
    assert find(*marks, pattern="pas de crise")[0] == [(8000, 8005)]
    assert find((10, "Event button", 5), pattern="event")[0] == [(10, 15)]


@given(st.lists(st.tuples(st.integers(0, 50_000), st.sampled_from(["sz", "sz onset", "ictal spread", "sz end"]))))
def test_every_mark_lies_in_one_seizure_and_none_overlap(marks):
    seizures, _ = find(*marks)
    assert all(sum(onset <= time <= end for onset, end in seizures) == 1 for time, _ in marks)


def test_the_source_is_no_part_of_a_seizures_value():
    one, other = Seizure(1, 2, "b"), Seizure(1, 2, "a")
    assert (one, hash(one), repr(one), one > other) == (other, hash(Seizure(1, 2)), repr(Seizure(1, 2)), False)


@pytest.mark.parametrize(
    ("pattern", "onset", "end", "none"),
    [
        ("anfall", "Anfall Beginn", "Anfallsende", "kein Anfall"),
        ("crise", "début de crise", "fin de crise", "pas de crise"),
        ("приступ", "начало приступа", "конец приступа", "приступа нет"),
    ],
)
def test_other_languages_pair_their_marks(pattern, onset, end, none):
    assert find((100, onset), (190, end), (5000, none), pattern=pattern)[0] == [(100, 190)]


def test_other_words_for_a_seizure_are_pointed_out():
    marks = [(100, "EEG onset"), (120, "sz", 40), (130, "tonic"), (4000, "GTCS"), (8000, "no convulsion")]
    seizures, notes = find(*marks)
    assert seizures == [(120, 160)]
    assert "are not used: a.edf at 100 s: 'EEG onset', a.edf at 4000 s: 'GTCS'. data.seizure_pattern" in notes
