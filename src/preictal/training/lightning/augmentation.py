"""Masks and noise on a batch of training features."""

import torch
from torch import Tensor
from torchaudio.transforms import FrequencyMasking, TimeMasking

from preictal.features.store import FeatureStore
from preictal.features.windows import Windows

MASKS = ("frequency_mask", "time_mask", "channel_dropout")
_SAMPLE_WINDOWS = 128


def feature_axes(store: FeatureStore) -> dict[str, int]:
    """For each mask that suits a front end, its axis in a batch. A waveform's time axis serves for frequency too."""
    front_end = store.front_end
    named = {name: axis for axis, name in enumerate(front_end.axes, 1)}
    if not named and store.frames > 1:
        named["time"] = 1
    if not front_end.axes and store.frame_shape[-1:] == (len(store.signal.channels),):
        named["channels"] = 1 + len(store.frame_shape)
    shape = (0, store.frames, *store.frame_shape)
    found = {
        "time_mask": named.get("time", named.get("samples")),
        "frequency_mask": named.get("frequency", named.get("samples")),
        "channel_dropout": named.get("channels"),
    }
    return {name: axis for name, axis in found.items() if axis and shape[axis] > 1}


class Augmentation:
    """Draws from torch's generator, afresh for each window. What is masked takes its mean over the training windows.

    Args:
        strengths: `time_mask`, `frequency_mask`, `channel_dropout` and `noise`.
    """

    def __init__(self, train: Windows, strengths: dict[str, float]) -> None:
        store, sample = train.store, train.sample(_SAMPLE_WINDOWS, 0).features()
        channels = store.frame_shape[-1:] if train.channels is None else (len(train.channels),)
        # A model may have turned its features into others, such as distances to shapelets. Only noise suits those.
        own = sample.shape[1:] == (store.frames, *store.frame_shape[:-1], *channels)
        self.axes, self.strengths = feature_axes(store) if own else {}, strengths
        self.waveform = "samples" in store.front_end.axes
        over = (0, self.axes["time_mask"]) if "time_mask" in self.axes else (0,)
        self.mean = sample.nanmean(over, keepdim=True).nan_to_num()
        self.deviation = (sample - self.mean).square().nanmean(over, keepdim=True).sqrt().nan_to_num()
        self.positive = not (sample < 0).any()

    def __call__(self, features: Tensor) -> Tensor:
        if noise := self.strengths["noise"]:
            noisy = torch.addcmul(features, torch.randn_like(features), self.deviation, value=noise)
            features = noisy.abs() if self.positive else noisy  # a network may take the logarithm of a power
        for name in MASKS:
            if self.strengths[name] and name in self.axes:
                axis = self.axes[name]
                if name == "frequency_mask" and self.waveform:
                    spectrum = torch.fft.rfft(features, dim=axis)
                    features = torch.fft.irfft(spectrum * self._kept(name, spectrum), features.shape[axis], axis)
                else:
                    features = torch.where(self._kept(name, features), features, self.mean)
        return features

    def _kept(self, name: str, features: Tensor) -> Tensor:
        """What a mask spares. It is drawn on ones, so that all channels of a window lose the same stretch."""
        axis, strength = self.axes[name], self.strengths[name]
        count, length = len(features), features.shape[axis]
        beyond = max(1, round(strength * length)) + 1  # torchaudio draws widths below this
        if name == "time_mask":
            kept = TimeMasking(beyond, iid_masks=True)(torch.ones(count, 1, length)) > 0
        elif name == "frequency_mask":
            kept = FrequencyMasking(beyond, iid_masks=True)(torch.ones(count, length, 1)) > 0
        else:
            kept = torch.rand(count, length) >= strength
        return kept.reshape(count, *(length if each == axis else 1 for each in range(1, features.dim())))
