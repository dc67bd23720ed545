import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score
from small_folds import fold_of, windows_of, with_rhythm

from preictal.errors import PreictalError
from preictal.files import read_csv
from preictal.models.bandpower.net import BandPowerNet
from preictal.training.lightning import NetworkFitter
from preictal.training.settings import Trainer


def test_a_band_closes_in_on_a_rhythm_and_the_run_stores_it(tmp_path):
    torch.manual_seed(0)
    model = BandPowerNet(edges_hz=(8, 30), learning_rate=0.02, batch_size=100, softness_hz=0.5)
    fitter = NetworkFitter(Trainer(max_epochs=40, accelerator="cpu"), False, 0, lambda share: None)
    data = fold_of(model, *with_rhythm(600, 1, [0], hertz=20, amplitude_uv=12), fit_network=fitter)
    head = model.fit(data)
    head.save(tmp_path)
    head.explain(data, tmp_path)

    [band] = read_csv(tmp_path / "bands.csv")
    assert (band["start_low_hz"], band["start_high_hz"]) == ("7.5", "29.5")
    assert 12 < float(band["low_hz"]) < 20 < float(band["high_hz"]) < 26
    assert (tmp_path / "figures/bands.png").is_file()

    test = windows_of(model, *with_rhythm(200, 1, [0], hertz=20, amplitude_uv=12, seed=1))
    scores = model.load(tmp_path, data.signal).score(test).probability
    np.testing.assert_array_equal(scores, head.score(test).probability)
    assert roc_auc_score(test.label, scores) > 0.85


@pytest.mark.parametrize("setting", [{"max_hz": 30}, {"softness_hz": 0}, {"hidden": 0}, {"dropout": 1}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(PreictalError, match=f"model.{next(iter(setting))} is"):
        BandPowerNet(**setting)
