import statistics

import pytest
import yaml
from made_up_runs import held_out, write_run

from preictal.files import read_csv, write_csv, write_json
from preictal.protocol.labels import Labels
from preictal.scoring.comparison import compare_runs


def test_a_multirun_is_grouped_by_settings_and_tested_in_pairs(cli, tmp_path):
    sweep = tmp_path / "a sweep, seed=0"
    for job, (model, skill, seed) in enumerate([("good", 6, 0), ("good", 6, 1), ("poor", 1, 0), ("poor", 1, 1)]):
        subjects = [held_out(f"s{number}", skill, seed=10 * job + number, hours=41) for number in range(3)]
        write_run(sweep / str(job), subjects, model=model, seed=seed)
    write_json(sweep / "4" / "run.json", {"format_version": 1, "status": "running"})

    result = cli("compare", f"runs={sweep}", f"out={tmp_path / 'out'}")
    assert "good is above poor in sensitivity" in result.stdout and "have not finished" in result.stdout
    assert "differ" not in result.stdout
    paired = {row["figure"]: row for row in read_csv(tmp_path / "out" / "comparison_paired.csv")}
    assert (paired["sensitivity"]["pairs"], float(paired["sensitivity"]["p"])) == ("12", 2 / 2**12)
    assert (paired["auc"]["pairs"], float(paired["auc"]["p"])) == ("3", 2 / 2**3)

    def of_poor(name):
        return [row for row in read_csv(tmp_path / "out" / name) if (row["variant"], row["subject"]) == ("poor", "all")]

    spread = next(row for row in of_poor("comparison_seeds.csv") if row["figure"] == "auc")
    assert float(spread["sd"]) == pytest.approx(
        statistics.stdev(float(row["auc"]) for row in of_poor("comparison.csv"))
    )


@pytest.mark.parametrize(
    ("subjects", "settings", "message"),
    [
        ([held_out()], {"labels": Labels(sop_s=900)}, "The labels differ: labels.sop_s is 1800.0, 900"),
        ([held_out(), held_out("s2")], {}, "The subjects differ: not every run scored s2"),
        ([held_out(onsets_h=(10, 20, 30))], {}, "The data differ between runs for s1"),
        ([held_out(events=False)], {"protocol": "random_windows"}, "Leaking, and so not to be ranked"),
    ],
)
def test_runs_that_were_not_judged_alike_get_a_warning(cli, tmp_path, subjects, settings, message):
    first, second = write_run(tmp_path / "a", [held_out()]), write_run(tmp_path / "b", subjects, **settings)
    result = cli("compare", f"runs=[{first.path},{second.path}]", f"out={tmp_path / 'out'}")
    assert message in result.stdout and message in (tmp_path / "out" / "comparison.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("shift_s", "warned"), [(25, False), (3600, True)])
def test_folds_differ_only_by_more_than_a_window(cli, tmp_path, shift_s, warned):
    for name, start_s in (("a", 10), ("b", 10 + shift_s)):
        row = {"fold": 0, "role": "test", "label": 0, "start_s": start_s, "end_s": 7200, "windows": 10}
        write_csv(write_run(tmp_path / name, [held_out()], model=name).folder("s1") / "folds.csv", list(row), [row])
    assert ("The folds differ" in cli("compare", f"runs={tmp_path}", f"out={tmp_path / 'out'}").stdout) == warned


@pytest.mark.parametrize(
    ("runs", "message"),
    [("[]", "runs is empty"), ("null", "runs is not set"), ("[007]", "no folder 007"), (".", "holds none")],
)
def test_a_mistake_gets_one_message(cli, tmp_path, monkeypatch, runs, message):
    monkeypatch.chdir(tmp_path)
    result = cli("compare", f"runs={runs}")
    assert result.returncode == 1 and message in result.stderr


def test_an_unconfirmed_run_follows_the_settled_ones_whatever_its_figures(cli, tmp_path):
    shams = tuple(held_out(skill=0, seed=1) for _ in range(19))
    runs = {"open": held_out(skill=9), "poor": held_out(skill=0), "settled": held_out(skill=4, shams=shams)}
    for name, held in runs.items():
        write_run(tmp_path / "runs" / name, [held], model=name)
    result = cli("compare", f"runs={tmp_path / 'runs'}", f"out={tmp_path / 'out'}")
    assert f"preictal confirm run={tmp_path / 'runs/open'}" in result.stdout
    ranking = compare_runs([tmp_path / "runs"]).ranking
    assert [(rank, variant.name) for rank, variant in ranking] == [("1", "settled"), ("2", "poor"), ("(3)", "open")]


SEARCH = {"trials": 2, "space": {"c": {"choices": [1, 2]}}}


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (
            {"search": {"trials": 0, "space": {}}},
            {"search": SEARCH},
            ["search.trials=0 model.c=default", "search.trials=2 model.c=searched"],
        ),
        ({"early_stopping": True}, {"early_stopping": False}, ["early_stopping=True", "early_stopping=False"]),
        ({"trainer": {"workers": 1}}, {"trainer": {"workers": 2}, "control": {"repeats": "auto"}}, [""]),
        ({}, {"optimizer": {"_target_": "torch.optim.SGD", "momentum": 0.9}}, ["optimizer=default", "optimizer=sgd"]),
        ({}, {"added_later": {"name": None, "more": {}}}, [""]),
    ],
)
def test_variants_differ_in_what_shapes_their_scores(tmp_path, first, second, names):
    for seed, settings in enumerate((first, second)):
        run = write_run(tmp_path / str(seed), [held_out()], seed=seed)
        (run.path / "config.yaml").write_text(yaml.safe_dump(run.config | settings))
    assert [each.name.removeprefix("made_up").strip() for each in compare_runs([tmp_path]).variants] == names
