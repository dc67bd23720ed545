import math
import os
from functools import partial

import pytest
import pytorch_lightning as pl
import torch
from small_folds import windows_of, with_rhythm
from torch import nn

from preictal.errors import PreictalError
from preictal.files import read_csv
from preictal.models.baselines.spectral_linear import SpectralLinear
from preictal.training import Trainer, WindowDataModule
from preictal.training.lightning import NetworkFitter, Outputs
from preictal.training.lightning.devices import placement
from preictal.training.settings import Recipe


@pytest.fixture(scope="module")
def windows():
    return [windows_of(SpectralLinear(), *with_rhythm(64, 2, [0], seed=seed)) for seed in (0, 1)]


def fit(windows, outputs=None, stops=False, rate=0.01, size=16, recipe=None, replay=None, **trainer):
    """The weights of a linear network, and its fitter."""
    torch.manual_seed(0)
    network = nn.Sequential(nn.Flatten(), nn.Linear(windows[0].features(slice(1)).numel(), 1))
    settings = Trainer(**{"max_epochs": 4, "accelerator": "cpu"} | trainer)
    fitter = NetworkFitter(settings, stops, 0, float, Recipe.of(**recipe or {}), outputs, replay)
    fitter(network, *windows, learning_rate=rate, batch_size=size, mixed_precision=True)
    return network[1].weight.detach(), fitter


def column(fitter, name):
    return [row[name] for row in fitter.curve]


def test_sgd_under_a_cosine_with_clipping_equals_a_plain_loop(windows):
    recipe = {"optimizer": "sgd", "scheduler": "cosine"}
    weights, _ = fit(windows, size=64, recipe=recipe, gradient_clip_val=0.1, precision="float32")
    features, label = windows[0].features().flatten(1), torch.from_numpy(windows[0].label).float()
    torch.manual_seed(0)
    linear = nn.Linear(features.shape[1], 1)
    optimizer = torch.optim.SGD(linear.parameters(), momentum=0.9)
    for step in range(4):
        optimizer.param_groups[0]["lr"] = 0.01 * (1 + math.cos(math.pi * step / 4)) / 2
        optimizer.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(linear(features)[:, 0], label).backward()
        assert nn.utils.clip_grad_norm_(linear.parameters(), 0.1) > 0.1
        optimizer.step()
    torch.testing.assert_close(weights, linear.weight.detach())


class Negated(WindowDataModule):
    def augment(self, features):
        return -super().augment(features)


def test_each_choice_changes_the_fit(windows):
    recipes = [
        {},
        {"optimizer": "adamw"},
        {"optimizer": {"lr": 0.1}},
        {"optimizer": partial(torch.optim.RMSprop, alpha=0.5)},
        {"scheduler": "one_cycle"},
        {"scheduler": {"_target_": "torch.optim.lr_scheduler.StepLR", "step_size": 1}},
        {"callbacks": ["swa", "lr_monitor"]},
        {"datamodule": "augmented"},
        {"datamodule": {"batch_size": 8}},
        {"datamodule": Negated},
    ]
    trainers = [{"accumulate_grad_batches": 2}, {"max_steps": 3}, {"precision": "bfloat16", "gradient_clip_val": 0.001}]
    found = [fit(windows, recipe=each)[0] for each in recipes] + [fit(windows, **each)[0] for each in trainers]
    assert len(torch.cat(found).unique(dim=0)) == len(found)


def test_what_only_looks_on_changes_nothing_and_writes_into_the_fold(windows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    looking = {"profiler": "simple", "enable_checkpointing": True, "num_sanity_val_steps": 2, "deterministic": True}
    unseen = fit(windows, **looking)[0]
    assert not list(tmp_path.iterdir()) and not torch.are_deterministic_algorithms_enabled()
    seen, fitter = fit(windows, Outputs(tmp_path, "fold0", tmp_path / "files"), val_check_interval=0.5, **looking)
    assert torch.equal(seen, fit(windows)[0]) and torch.equal(seen, unseen)
    assert {path.suffix for path in tmp_path.glob("files/**/*.*")} == {".ckpt", ".txt"}
    rows = read_csv(tmp_path / "curves/fold0.csv")
    assert [float(row["validation_auc"]) for row in rows] == column(fitter, "validation_auc")


def test_patience_counts_epochs_and_a_replay_ends_where_the_best_was(windows):
    upside_down = windows[1].subset(slice(None))
    object.__setattr__(upside_down, "label", 1 - upside_down.label)
    both = windows[0], upside_down
    settings = {"max_epochs": 30, "size": 2, "recipe": {"scheduler": "plateau"}}
    weights, fitter = fit(both, stops=True, val_check_interval=1.0, **settings)
    losses = column(fitter, "validation_loss")
    assert fitter.kept == [losses.index(min(losses))] == [len(losses) - 6]
    assert column(fitter, "learning_rate")[-1] == 0.005
    unvalidated = windows[0], upside_down.subset(slice(0))
    assert torch.equal(weights, fit(unvalidated, stops=True, replay=fitter.kept, **settings)[0])
    assert len(fit(both, stops=True, val_check_interval=0.25, **settings)[1].curve) >= 6


class Ranks(pl.Callback):
    def __init__(self, folder):
        self.folder = folder

    def on_train_batch_start(self, trainer, module, batch, index):
        (self.folder / f"{trainer.global_rank}-{os.getpid()}").touch()


def test_two_processes_with_half_the_batch_equal_one(windows, tmp_path):
    recipe, before = {"optimizer": "sgd", "callbacks": Ranks(tmp_path)}, dict(os.environ)
    outputs = Outputs(tmp_path, "fold0", tmp_path / "files")
    shared, fitter = fit(windows, outputs, True, size=8, recipe=recipe, devices=2, strategy="ddp", precision="float32")
    assert sorted(path.name[0] for path in tmp_path.glob("?-*")) == ["0", "1"] and os.environ == before
    alone, reference = fit(windows, None, True, size=16, recipe={"optimizer": "sgd"}, precision="float32")
    torch.testing.assert_close(shared, alone)
    assert column(fitter, "train_loss") == pytest.approx(column(reference, "train_loss"), rel=1e-5)
    assert len(read_csv(tmp_path / "curves/fold0.csv")) == 4


def test_a_process_that_lightning_would_not_fork_spawns(monkeypatch):
    monkeypatch.setattr(torch.cuda, "_is_in_bad_fork", lambda: True)
    assert placement(Trainer(accelerator="cpu", devices=2), False)["strategy"]._start_method == "spawn"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"val_check_interval": 99}, "Lightning refuses.*val_check_interval"),
        ({"val_check_interval": 99, "devices": 2}, "^`?val_check_interval"),
        ({"recipe": {"callbacks": pl.callbacks.EarlyStopping("val_loss")}}, "val_loss.*validation_loss"),
        ({"recipe": {"optimizer": {"_target_": "torch.optim.SGD", "lr": 1e38}}}, "diverged.*optimizer.lr"),
    ],
)
def test_a_fit_that_cannot_go_on_says_why(windows, settings, message):
    with pytest.raises(PreictalError, match=message):
        fit(windows, **settings)


@pytest.mark.parametrize(("datamodule", "epochs"), [({}, 3), ({"batch_size": 8}, 2), ({"batch_size": 64}, 10)])
def test_a_models_steps_are_those_of_the_batches_that_are_served(windows, datamodule, epochs):
    network = nn.Sequential(nn.Flatten(), nn.Linear(windows[0].features(slice(1)).numel(), 1))
    fitter = NetworkFitter(Trainer(accelerator="cpu"), False, 0, float, Recipe.of(datamodule=datamodule))
    fitter(network, *windows, learning_rate=0.01, batch_size=16, steps=10)
    assert len(fitter.curve) == epochs
