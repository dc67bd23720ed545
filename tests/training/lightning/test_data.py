from types import SimpleNamespace

import numpy as np
import pytest
import torch
from small_folds import noise, windows_of

from preictal.models.bandpower.net import BandPowerNet
from preictal.models.shapelets.learned import ShapeletLinear
from preictal.models.stft.cnn import StftCnn
from preictal.training import WindowDataModule

LABEL = (np.arange(60) % 4 == 0).astype(int)


def module(model=None, **settings):
    windows = windows_of(model or StftCnn(frame_s=0.5, hop_s=0.125), noise(60, 3), LABEL)
    return WindowDataModule(windows, windows, 16, 1, test=windows, **settings)


def epoch(loader, number=0):
    loader.sampler.set_epoch(number)
    return [torch.cat(each) for each in zip(*loader, strict=True)]


def changed(model=None, **settings):
    """Which values of an epoch's training windows differ from those without augmentation."""
    return epoch(module(model, **settings).train_dataloader())[0] != epoch(module(model).train_dataloader())[0]


@pytest.mark.parametrize(
    ("sampler", "count", "preictal", "distinct"),
    [("shuffle", 60, 15, 60), ("oversample", 90, 45, 60), ("balanced", 60, 30, 45)],
)
def test_each_sampler_makes_the_classes_count_equally(sampler, count, preictal, distinct):
    features, label, weight = epoch(module(sampler=sampler).train_dataloader())
    assert (len(label), label.sum(), len(features.unique(dim=0))) == (count, preictal, distinct)
    assert weight[label == 1].sum() == pytest.approx(count / 2) == weight[label == 0].sum()


@pytest.mark.parametrize(("name", "axis"), [("time_mask", 1), ("frequency_mask", 2), ("channel_dropout", 3)])
def test_a_mask_takes_whole_slices_along_its_own_axis(name, axis):
    slices = changed(**{name: 0.3}).movedim(axis, 1).flatten(2)
    masked = slices.all(2)
    assert torch.equal(masked, slices.any(2)) and len(masked.unique(dim=0)) > 5
    if name == "channel_dropout":
        assert masked.float().mean() == pytest.approx(0.3, abs=0.1)
    else:
        assert masked.sum(1).max() == round(0.3 * masked.shape[1])
        assert (masked.int().diff() != 0).sum(1).max() <= 2


def test_a_limited_validation_is_not_just_the_earliest_windows():
    data = module()
    for limit, in_order in ((1.0, True), (1, False), (0.5, False)):
        data.trainer = SimpleNamespace(limit_val_batches=limit)
        assert torch.equal(epoch(data.val_dataloader())[0], data.validation.features()) == in_order


def test_a_waveform_loses_a_band_of_its_spectrum():
    model = ShapeletLinear(stop_hz=None, lowpass_hz=25)
    after, before = (epoch(module(model, frequency_mask=share).train_dataloader())[0] for share in (0.2, 0.0))
    ratio = torch.fft.rfft(after, dim=1).abs().sum(2) / torch.fft.rfft(before, dim=1).abs().sum(2)
    assert ((ratio < 0.01) | ((ratio - 1).abs() < 0.01)).all() and 0.05 < (ratio < 0.01).float().mean() < 0.15


def test_noise_has_its_size_and_leaves_power_positive():
    after, before = (epoch(module(noise=size).train_dataloader())[0] for size in (0.5, 0.0))
    assert (after - before).std() / before.std((0, 1)).mean() == pytest.approx(0.5, rel=0.05)
    assert epoch(module(BandPowerNet(), noise=2.0).train_dataloader())[0].min() >= 0


def test_only_training_is_augmented_and_by_the_seed_and_epoch_alone():
    strong = {"time_mask": 0.5, "frequency_mask": 0.5, "channel_dropout": 0.5, "noise": 1.0, "sampler": "balanced"}
    data, state = module(**strong), torch.get_rng_state()
    for loader in (data.val_dataloader(), data.test_dataloader()):
        assert torch.equal(epoch(loader)[0], data.train.features())
    loader = data.train_dataloader()
    first, second = epoch(loader, 0)[0], epoch(loader, 1)[0]
    assert torch.equal(state, torch.get_rng_state()) and not torch.equal(first, second)
    assert torch.equal(second, epoch(module(num_workers=2, **strong).train_dataloader(), 1)[0])
    assert torch.equal(first, epoch(loader, 0)[0])
