from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_runs import scores_of
from sklearn import metrics
from sklearn.calibration import calibration_curve

from preictal.datasets.subject import Seizure
from preictal.protocol.labels import Labels
from preictal.protocol.spans import spans
from preictal.runs.heldout import HeldOut
from preictal.scoring import Alarm
from preictal.scoring.evaluation import evaluate_scores
from preictal.scoring.windows import Windows


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_window_figures_are_scikit_learns(seed, digits):
    random = np.random.default_rng(seed)
    label = np.r_[0, 1, random.integers(-1, 2, 200)]
    probability = np.clip(random.normal(0.4 + 0.2 * label, 0.3), 0, 1).round(digits)  # with many ties
    figures = Windows.of(scores_of(np.arange(202), probability, label), probability >= 0.5).figures()

    truth, probability = label[label >= 0], probability[label >= 0]
    said = probability >= 0.5
    counts = ("true_negatives", "false_positives", "false_negatives", "true_positives")
    assert figures == pytest.approx(
        {name: getattr(metrics, f"{name}_score")(truth, said) for name in ("accuracy", "precision", "recall", "f1")}
        | {"auc": metrics.roc_auc_score(truth, probability), "brier": metrics.brier_score_loss(truth, probability)}
        | dict(zip(counts, metrics.confusion_matrix(truth, said).ravel(), strict=True))
    )


def test_calibration_is_scikit_learns():
    random = np.random.default_rng(0)
    probability = random.random(500)
    truth = random.random(500) < probability**2
    said, was, _ = Windows(truth, probability, truth).calibration()
    np.testing.assert_allclose((was, said), calibration_curve(truth, probability, n_bins=10))


def test_a_figure_that_is_undefined_is_none():
    figures = Windows(np.zeros(5, bool), np.zeros(5), np.zeros(5, bool)).figures()
    assert [figures[name] for name in ("auc", "precision", "recall", "accuracy")] == [None, None, None, 1]


def test_the_auc_over_all_time_counts_every_window_outside_the_zones():
    random, time_s = np.random.default_rng(0), np.arange(30, 40_000, 30)
    preictal = (time_s > 30_000 - 2100) & (time_s <= 30_000 - 300)
    label = np.select([preictal, time_s < 15_000], [1, 0], -1)
    probability = random.random(len(time_s)) / 2 + time_s / 80_000
    held = HeldOut("s", scores_of(time_s, probability, label), 30.0, (Seizure(30_000, 30_060),), spans(), all_time=True)
    kept = preictal | (time_s < 30_000 - 2100) | (time_s > 30_360)
    row, retrospective = (
        evaluate_scores([each], Labels(), Alarm(k=8, n=10)).summary[-1]
        for each in (held, replace(held, all_time=False))
    )
    assert row["auc_all_time"] == pytest.approx(metrics.roc_auc_score(preictal[kept], probability[kept]))
    assert row["auc"] > row["auc_all_time"] + 0.1 and retrospective["auc_all_time"] is None
