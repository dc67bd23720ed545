import numpy as np
import pytest
from small_folds import fold_of, noise

from preictal.errors import PreictalError
from preictal.files import read_columns
from preictal.models.entropy.net import EntropyNet
from preictal.training import Trainer
from preictal.training.lightning import NetworkFitter


def test_training_moves_the_bin_widths_and_stores_them(tmp_path):
    """The classes have one variance, and differ in a fine structure that only narrow bins can see."""
    eeg, label = noise(256, 1, samples=256), np.arange(256) % 2
    eeg[label == 1] = (eeg[label == 1] / 3).round() * 3
    model = EntropyNet(bin_uv=2.0, batch_size=32, learning_rate=0.03)
    fitter = NetworkFitter(Trainer(max_epochs=8, accelerator="cpu"), False, 0, lambda share: None)
    data = fold_of(model, eeg, label, fit_network=fitter)
    head = model.fit(data)
    head.explain(data, tmp_path)
    assert np.mean((head.score(data.train).probability >= 0.5) == label) > 0.95
    assert model.step_uv < float(read_columns(tmp_path / "bin_widths.csv")["bin_uv"][0]) < 1.8
    assert (tmp_path / "figures" / "bin_widths.png").is_file()


@pytest.mark.parametrize("change", [{"bin_uv": 0.1}, {"bin_uv": 99}, {"hidden": 0}, {"step_uv": 0}])
def test_impossible_settings_are_refused(change):
    with pytest.raises(PreictalError, match=f"model.{next(iter(change))} is"):
        EntropyNet(**change)
