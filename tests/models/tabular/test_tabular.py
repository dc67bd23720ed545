"""The models of feature tables, from files to results. tests/models/test_contract.py leaves them to this file."""

import numpy as np
import pytest
import torch
from made_up_tables import COLUMNS, features, stamp, write_clips, write_rows, write_subject
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from preictal.datasets import Features, Synthetic
from preictal.errors import PreictalError
from preictal.export import export_bundle
from preictal.files import read_csv
from preictal.models import model_named
from preictal.models.tabular.base import mean_and_spread
from preictal.models.tabular.linear import discriminant
from preictal.protocol import Protocol
from preictal.protocol.labels import Labels
from preictal.protocol.plan import Plan
from preictal.training import Control, Submission, Trainer, load_model, train

QUICK = {"trainer": Trainer(max_epochs=3, workers=1), "control": Control(repeats=0), "progress": False}
CASES = {
    "feature_linear": {},
    "feature_forest": {"trees": 10},
    "feature_net": {"learning_rate": 0.02},
    "feature_ensemble": {"trees": 10, "max_windows": 400},
}


def run_on(folder, name, time_s, values, columns=COLUMNS, **settings):
    root = write_subject(folder / "data/p", time_s, values, columns)
    return train(Features(root=root), model_named(name, **CASES[name]), folder / "run", **QUICK | settings)


@pytest.fixture(scope="module", params=CASES)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def result(name, tmp_path_factory):
    return run_on(tmp_path_factory.mktemp(name), name, *features())


def test_the_effect_is_found_and_its_column_named(result):
    assert result.summary[-1]["predicted"] == 3 and result.summary[-1]["auc"] > 0.95
    assert read_csv(result.run.path / "p/fold0/column_importance.csv")[0]["column"] == "beta"
    assert "Which columns matter" in (result.run.path / "report.html").read_text()


def test_a_loaded_model_scores_a_new_table_as_the_run_did(result, tmp_path):
    (time_s, values), scores = features(), result.scored[0].held.scores
    rows = ([stamp(at), 0, *row] for at, row in zip(time_s, values[:, ::-1].tolist(), strict=True))
    new = load_model(result.run, fold=1).score(write_rows(tmp_path / "new.csv", ("time", "more", *COLUMNS[::-1]), rows))
    own = scores.fold == 1
    np.testing.assert_allclose(
        new.probability[np.isin(new.time_s, scores.time_s[own])], scores.probability[own], atol=1e-5
    )
    slow = write_rows(tmp_path / "slow.csv", ("time_s", *COLUMNS), [(60 * at, 1, 2, 3) for at in range(9)])
    with pytest.raises(PreictalError, match="a row every 60 s"):
        load_model(result.run).score(slow)


def test_a_test_span_reaches_nothing_that_its_fold_stores(name, result, tmp_path):
    time_s, values = features()
    for row in read_csv(result.run.path / "p/folds.csv"):
        if (row["fold"], row["role"]) == ("0", "test"):
            values[(time_s > float(row["start_s"])) & (time_s <= float(row["end_s"]))] *= -50

    def stored(run, fold):
        files = sorted((run.path / f"p/fold{fold}").rglob("*.*"))
        return [path.read_bytes() for path in files if path.name != "test.csv"]

    changed = run_on(tmp_path, name, time_s, values)
    assert stored(changed.run, 0) == stored(result.run, 0) and stored(changed.run, 1) != stored(result.run, 1)


def test_units_a_constant_column_and_scattered_missing_cells_do_no_harm(name, tmp_path):
    time_s, values = features()
    values = np.c_[(values + 1000) * [1e9, 1e-12, 1], np.full(len(values), 0.1)]
    values[::7, 1] = np.nan  # as a zero, it would lie a thousand deviations off
    values[3:12, 0] = np.nan
    result = run_on(tmp_path, name, time_s, values, (*COLUMNS, "steady"))
    assert result.summary[-1]["auc"] > 0.95
    assert "3 windows of rows.csv are left out, because column alpha has no value." in result.scored[0].held.notes


def test_the_discriminant_is_scikit_learns():
    random = np.random.default_rng(0)
    label = (np.arange(200) < 50).astype(int)
    values = random.normal(size=(200, 4)) @ random.normal(size=(4, 4)) + label[:, None]
    theirs = LinearDiscriminantAnalysis("lsqr", shrinkage=0.1).fit(values, label)
    weight, bias = discriminant(torch.tensor(np.c_[values, np.zeros(200)]), label, 0.1)
    np.testing.assert_allclose(weight, [*theirs.coef_[0], 0], atol=1e-6)
    assert float(bias) == pytest.approx(theirs.intercept_[0] - np.log(50 / 150))


def test_mean_and_spread_pass_over_missing_cells():
    rows = np.random.default_rng(0).normal(size=(5, 4, 3))
    rows[1, 2, 0] = np.nan
    expected = np.c_[np.nanmean(rows, 1), np.nanstd(rows, 1)]
    np.testing.assert_allclose(mean_and_spread(torch.tensor(rows)), expected, atol=1e-6)


def test_forward_on_tables_never_looks_ahead(tmp_path):
    time_s, values = features()
    before = run_on(tmp_path / "a", "feature_linear", time_s, values, protocol="forward")
    values[time_s > 20 * 3600] *= -50
    after = run_on(tmp_path / "b", "feature_linear", time_s, values, protocol="forward").scored[0].held.scores
    past = after.time_s <= 20 * 3600
    assert past.any() and np.array_equal(after.probability[past], before.scored[0].held.scores.probability[past])
    assert "over all time" in (before.run.path / "report.html").read_text().partition('id="verdict"')[2][:300]


def test_the_wrong_kind_of_model_and_export_are_refused_in_one_sentence(result, tmp_path):
    data = Features(root=result.run.data_root)
    for fitting, call in (
        ("feature_linear", lambda: train(data, "stft_cnn", tmp_path / "a")),
        ("stft_cnn", lambda: train(Synthetic(), "feature_linear", tmp_path / "a")),
        ("stft_cnn", lambda: export_bundle(result.run.path, tmp_path / "a")),
        ("stft_cnn", lambda: export_bundle(result.run.path, tmp_path / "a", fold=0)),
    ):
        with pytest.raises(PreictalError, match=fitting) as refusal:
            call()
        assert ". " not in str(refusal.value) and not (tmp_path / "a").exists()


def submit(folder, model="feature_ensemble", scores=None, **changes):
    write_clips(folder / "data/Dog_1", **changes)
    model = model_named(model, **CASES[model])
    result = train(Features(root=folder / "data"), model, folder / "run", submission=Submission(scores=scores), **QUICK)
    return result, np.array([float(row["preictal"]) for row in read_csv(folder / "run/submission.csv")])


def test_a_submission_ranks_each_subjects_clips_and_says_so(tmp_path):
    result, scores = submit(tmp_path)
    np.testing.assert_allclose(np.sort(scores), (np.arange(24) + 0.5) / 24)
    assert roc_auc_score(np.arange(24) % 2, scores) > 0.9 and result.summary[-1]["clip_auc"] > 0.9
    assert "A device, which sees one clip at a time, could not" in (tmp_path / "run/report.html").read_text()


@pytest.mark.parametrize("model", ["feature_linear", "feature_ensemble"])
def test_no_unlabelled_clip_reaches_training_or_scaling(tmp_path, model):
    _, few = submit(tmp_path / "a", model, "calibrated", unlabelled=6)
    path = write_clips(tmp_path / "b/data/Dog_1", unlabelled=6) / "Dog_1/features.csv"
    path.write_text(path.read_text() + "".join(f"wild{at},,,30,{at}e3,-1e4,5e3\n" for at in range(200)))
    settings = {"submission": Submission(scores="calibrated"), **QUICK}
    train(Features(root=path.parents[1]), model_named(model, **CASES[model]), tmp_path / "b/run", **settings)
    many = [float(row["preictal"]) for row in read_csv(tmp_path / "b/run/submission.csv")]
    np.testing.assert_allclose(many[:6], few, atol=1e-6)
    assert len(many) == 206 and 0.5 not in many  # a clip of one row is judged too
    assert "could not do that" not in (tmp_path / "b/run/report.html").read_text()


@pytest.mark.parametrize("seed", range(6))
def test_the_clips_of_one_group_stay_on_one_side_even_where_it_holds_both_classes(tmp_path, seed):
    random = np.random.default_rng(seed)
    groups = random.permutation(np.repeat(np.arange(12), 4))  # not next to each other by name
    labels = (groups < 3 + seed) & (random.random(48) < (0.6 if seed % 2 else 1))
    rows = [(f"c{at}", int(labels[at]), groups[at], time_s, 1) for at in range(48) for time_s in (30, 60)]
    write_rows(tmp_path / "p/a.csv", ("clip", "label", "group", "time_s", "x"), rows)
    plan = Plan(Features(root=tmp_path).load("p"), Labels(), Protocol(), 30.0)
    tested = []
    for fold in plan.folds:
        sides = [
            {
                plan.subject.recordings[at].name
                for time in fold.spans(role).values()
                for at, _ in plan.grid.positions(time)
            }
            for role in ("train", "validation", "test")
        ]
        owners = [{groups[int(name[1:])] for name in side} for side in sides]
        assert sum(map(len, owners)) == len(set.union(*owners)) == 12
        tested += sides[2]
    assert len(plan.folds) == min(5, len(set(groups[labels]))) and len(tested) == len(set(tested)) == 48
