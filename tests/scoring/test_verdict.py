from itertools import product

import numpy as np
import pytest
from made_up_runs import held_out, write_run

from preictal.protocol import Labels
from preictal.report import wording
from preictal.scoring import Alarm, evaluate_run
from preictal.scoring.statistics import group_rank_p, rank_p
from preictal.scoring.subject import Scored
from preictal.scoring.verdict import Shams, fixed_shams, shams_to_settle


def small(**settings):
    return held_out(onsets_h=(5, 10, 15), hours=22, **settings)


@pytest.mark.parametrize(
    ("protocol", "skill", "sham_skills", "p_control", "verdict"),
    [
        ("loso", 6, [], None, "unconfirmed"),
        ("loso", 6, [0] * 3, 1 / 4, "unconfirmed"),
        ("loso", 6, [0] * 19, 1 / 20, "better than chance"),
        ("loso", 6, [0] * 18 + [9], 2 / 20, "not shown"),
        ("loso", 1, [0] * 19, 1 / 20, "not shown"),
        ("forward", 6, [], None, "better than chance"),
        ("forward", 6, [0, 9], 2 / 3, "not shown"),
        ("loso", 6, [9], 1, "not shown"),
        ("forward", 0, [], None, "not shown"),
    ],
)
def test_the_verdict_rests_on_surrogates_and_control(tmp_path, protocol, skill, sham_skills, p_control, verdict):
    shams = tuple(small(skill=each, seed=1 + seed) for seed, each in enumerate(sham_skills))
    evaluation = evaluate_run(write_run(tmp_path / "run", [small(skill=skill, shams=shams)], protocol))
    assert [(row["p_control"], row["verdict"]) for row in evaluation.summary] == [(p_control, verdict)] * 2
    said = " ".join([wording.verdict(evaluation), *wording.remarks(evaluation)])
    assert ("better than chance" in said) == (verdict == "better than chance")
    assert (f"preictal confirm run={tmp_path / 'run'}" in said) == (verdict == "unconfirmed")


def test_a_subjects_verdict_allows_for_the_others_and_the_group_pools_them(tmp_path):
    subjects = [held_out(f"s{number}", onsets_h=(5, 10), hours=12.5 + number / 9) for number in range(6)]
    *rows, pooled = evaluate_run(write_run(tmp_path / "run", subjects, "forward")).summary
    assert all(row["p_surrogate"] < 0.05 and row["verdict"] == "not shown" for row in rows)
    assert (pooled["predicted"], pooled["verdict"]) == (12, "better than chance")
    assert pooled["interictal_h"] == pytest.approx(sum(row["interictal_h"] for row in rows))


def test_seizures_too_few_to_show_anything_are_warned_of(tmp_path):
    evaluation = evaluate_run(write_run(tmp_path / "run", [held_out(onsets_h=(6,), hours=10)]))
    assert (evaluation.summary[0]["predicted"], evaluation.summary[0]["verdict"]) == (1, "not shown")
    assert "Too few seizures to show anything, for s1" in " ".join(wording.remarks(evaluation))


def group(tmp_path, sham_skills, skill=4):
    """A run whose control went on as long as was needed, with one subject for each list of sham skills."""
    subjects = [
        small(name=f"s{at}", skill=skill, shams=tuple(small(skill=each, seed=1 + at) for each in skills))
        for at, skills in enumerate(sham_skills)
    ]
    run = write_run(tmp_path / "run", subjects)
    run.config["control"]["repeats"] = "auto"
    return evaluate_run(run)


def test_three_shams_each_settle_a_group_and_later_ones_do_not_count_for_it(tmp_path):
    evaluation = group(tmp_path, [[0] * 19, [0, 0, 0, 0, 9], [0] * 3])
    *rows, pooled = evaluation.summary
    assert (pooled["p_control"], pooled["control_repeats"], pooled["verdict"]) == (1 / 64, 3, "better than chance")
    assert [row["verdict"] for row in rows] == ["better than chance", "not shown", "unconfirmed"]
    shams = [sham.windows.auc() for each in evaluation.scored for sham in each.shams[:3]]
    assert pooled["sham_auc"] == pytest.approx(np.mean(shams))
    assert f"mean AUC {pooled['mean_auc']:.2f}, against {np.mean(shams):.2f} for sham" in wording.verdict(evaluation)


def test_one_subject_that_beats_its_shams_does_not_pass_in_a_group_that_fails(tmp_path):
    *rows, pooled = group(tmp_path, [[3.5] * 19, [9] * 3, [9] * 3]).summary
    assert (rows[0]["p_control"], rows[0]["verdict"], pooled["verdict"]) == (0.05, "not shown", "not shown")


def test_nobody_goes_on_in_a_group_that_has_failed(tmp_path):
    evaluation = group(tmp_path, [[3.5] * 3, [9] * 3, [9] * 3])
    assert {row["verdict"] for row in evaluation.summary} == {"not shown"}
    assert set(shams_to_settle(evaluation.scored, evaluation.summary).values()) == {Shams(3, 3)}


@pytest.mark.parametrize(("room", "fixed"), [([None] * 3, 3), ([None] * 2, 4), ([None, None, 0], 4), ([None, 1], 9)])
def test_a_group_gets_as_many_shams_as_can_reach_the_level(room, fixed):
    held = [small() if count is None else small(shams=(small(),) * count, control_note="No room.") for count in room]
    assert fixed_shams([Scored(each, Labels(), Alarm(k=8, n=10)) for each in held]) == fixed


def test_seizures_without_room_for_surrogates_count_against_the_group(tmp_path):
    cramped = held_out("b", skill=0, onsets_h=(1, 4, 7), hours=9.5)
    evaluation = evaluate_run(write_run(tmp_path / "run", [small(), cramped], "forward"))
    assert [row["verdict"] for row in evaluation.summary] == ["better than chance", "no verdict", "not shown"]


def test_the_groups_p_is_its_rank_among_all_draws_of_one_run_each():
    random = np.random.default_rng(0)
    runs = [random.integers(0, 6, size) / 5 for size in (4, 4, 2, 5)]
    real = sum(each[0] for each in runs)
    assert group_rank_p(runs) == pytest.approx(np.mean([sum(draw) >= real - 1e-9 for draw in product(*runs)]))
    coins = [[1, 0]] * 14 + [[0, 1]] * 8  # too many to list: 14 heads or more of 22
    assert group_rank_p(coins) == group_rank_p(coins[::-1]) == pytest.approx(0.1431, abs=0.01)


@pytest.mark.parametrize("fixed", [1, 3])
def test_p_stays_valid_when_shams_stop_at_the_first_that_does_as_well(fixed):
    found, drawn = [], []
    for real, *others in np.random.default_rng(0).random((10_000, 20)).tolist():
        shams = []
        while Shams(fixed, 19 if real > 0.2 else fixed).wanted(real, shams):
            shams.append(others.pop())
        found.append(rank_p(real, np.array(shams)))
        drawn.append(len(shams))
    for level in np.unique(found):
        assert np.mean(np.array(found) <= level) <= level + 0.01
    assert np.mean(np.array(found) <= 0.05) > 0.04 and np.mean(drawn) < fixed + 3
