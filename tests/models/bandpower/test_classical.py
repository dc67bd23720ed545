import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score
from small_folds import fold_of, noise, windows_of, with_rhythm

from preictal.errors import PreictalError
from preictal.files import read_csv
from preictal.models.bandpower.classical import BandPower, BandPowerKnn, BandPowerLr, BandPowerRf, BandPowerSvm
from preictal.models.estimators import EstimatorHead, table

each_classifier = pytest.mark.parametrize("kind", BandPower.__subclasses__())


def small(kind, **settings):
    return kind(**settings, **({"trees": 20} if hasattr(kind, "trees") else {}))


@each_classifier
def test_the_stored_graph_gives_scikit_learns_probabilities(kind):
    model = small(kind)
    pipeline = model._fit(windows_of(model, *with_rhythm(200, 3, [1], amplitude_uv=8)), 0)
    test = windows_of(model, *with_rhythm(100, 3, [1], amplitude_uv=8, seed=1))
    expected = pipeline.predict_proba(table(test))[:, 1]
    np.testing.assert_allclose(EstimatorHead.of(pipeline).predict(test.features()), expected, atol=2e-5)


@each_classifier
def test_a_rare_class_is_learned_and_counts_equally(kind):
    model, (eeg, label) = small(kind), with_rhythm(200, 2, [1], seed=1)
    head = model.fit(fold_of(model, *with_rhythm(600, 2, [1], every=10)))
    assert roc_auc_score(label, head.score(windows_of(model, eeg, label)).probability) > 0.85
    # With nothing to learn, a classifier that followed the classes' numbers would answer 0.1 on average.
    # Trees stay well below 0.5 all the same, because they fence in the few windows of the rare class.
    head = model.fit(fold_of(model, *with_rhythm(600, 2, [1], amplitude_uv=0, every=10)))
    assert 0.2 < head.score(windows_of(model, noise(200, 2, seed=1), label)).probability.mean() < 0.65


@each_classifier
def test_two_windows_of_each_class_are_enough(kind):
    model = small(kind)
    data = fold_of(model, *with_rhythm(4, 1, [0]))
    assert np.isfinite(model.fit(data).score(data.train).probability).all()


@pytest.mark.parametrize("model", [small(BandPowerRf), BandPowerLr(best_channels=7)], ids=["forest", "linear"])
def test_the_best_seven_channels_are_all_that_is_read(model, tmp_path):
    where = [0, 2, 3, 6, 8, 10, 11]
    eeg, label = with_rhythm(300, 12, where)
    data = fold_of(model, eeg, label)
    head = model.fit(data)
    head.save(tmp_path)
    head.explain(data, tmp_path)
    loaded = model.load(tmp_path, data.signal)
    assert loaded.channels == tuple(where)
    features = model.front_end(data.signal.select(loaded.channels))(torch.from_numpy(eeg[:, where]))
    np.testing.assert_allclose(loaded.predict(features), head.score(data.train).probability, atol=1e-5)

    rows = read_csv(tmp_path / "channel_importance.csv")
    assert {row["channel"] for row in rows[:7]} == {f"E{index}" for index in where}
    assert [row["kept"] for row in rows] == ["1"] * 7 + ["0"] * 5
    assert sum(float(row["importance"]) for row in rows) == pytest.approx(1, abs=1e-4)
    assert (tmp_path / "figures/channel_importance.png").read_bytes().startswith(b"\x89PNG")
    assert "best 7" in (tmp_path / "figures/channel_importance.txt").read_text()


def test_a_forest_on_fewer_than_seven_channels_keeps_and_ranks_them_all():
    model = small(BandPowerRf)
    head = model.fit(fold_of(model, *with_rhythm(200, 3, [2])))
    assert head.channels is None and head.importance.argmax() == 2


@pytest.mark.parametrize("kind", [BandPowerKnn, BandPowerSvm])
def test_the_cap_bounds_the_model_and_follows_the_seed(kind):
    windows = with_rhythm(400, 2, [1], amplitude_uv=5)

    def fitted(cap, seed):
        return kind(max_windows=cap).fit(fold_of(kind(), *windows, seed))

    first, again, other = (fitted(40, seed).score(windows_of(kind(), *windows)).probability for seed in (0, 0, 1))
    assert first.tolist() == again.tolist() != other.tolist()
    assert fitted(40, 0).graph.ByteSize() < fitted(400, 0).graph.ByteSize() / 2


@pytest.mark.parametrize(
    "setting", [{"best_channels": 0}, {"trees": 0}, {"max_windows": 1}, {"tree_share": 2}, {"edges_hz": [8, 4]}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(PreictalError, match=f"model.{next(iter(setting))} is"):
        BandPowerRf(**setting)
