"""The classifiers of Li and Zhao 2023: standardised distances `(batch, channels, shapelets)` to logits `(batch,)`."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from sklearn.svm import SVC
from torch import Tensor, nn

from preictal.features.windows import Windows

_KERNELS = 32
_MARGIN_LOGIT = 2.0  # an SVM has no probabilities; a window on its margin is given 0.88


def majority(logits: Tensor) -> Tensor:
    """The median of `(batch, voters)`: positive when most voters are. In a tie, the two least sure decide."""
    voters = int(logits.shape[1])
    ordered = logits.topk(voters // 2 + 1, 1).values
    return (ordered[:, (voters - 1) // 2] + ordered[:, voters // 2]) / 2


class Logistic(nn.Module):
    """A weighted sum of the distances."""

    def __init__(self, channels: int, shapelets: int) -> None:
        super().__init__()
        self.dense = nn.Linear(channels * shapelets, 1)
        nn.init.zeros_(self.dense.weight)
        nn.init.zeros_(self.dense.bias)

    def forward(self, distances: Tensor) -> Tensor:
        return self.dense(distances.flatten(1))[:, 0]


class BiLstm(nn.Module):
    """Bidirectional LSTM layers that read the channels in turn."""

    def __init__(self, shapelets: int, units: Sequence[int], dropout: float) -> None:
        super().__init__()
        inputs = [shapelets, *(2 * size for size in units)]
        self.layers = nn.ModuleList(nn.LSTM(*sizes, bidirectional=True) for sizes in zip(inputs, units, strict=False))
        self.dropout, self.dense = nn.Dropout(dropout), nn.Linear(inputs[-1], 1)

    def forward(self, distances: Tensor) -> Tensor:
        sequence = distances.transpose(0, 1)
        for index, layer in enumerate(self.layers):
            sequence, (last, _) = layer(self.dropout(sequence) if index else sequence)
        return self.dense(self.dropout(torch.cat([last[0], last[1]], 1)))[:, 0]


class Cnn(nn.Module):
    """Three blocks of convolution, batch norm, ReLU and pooling over the table of distances."""

    def __init__(self, channels: int, shapelets: int) -> None:
        super().__init__()
        self.blocks, shape, kernel = nn.Sequential(), [channels, shapelets], (2, 3)
        for inputs in (1, _KERNELS, _KERNELS):
            # An axis too short for two outputs, which the pooling needs, is padded.
            high, wide = (max(0, each - size + 2) // 2 for size, each in zip(shape, kernel, strict=True))
            shape = [(shape[0] + 2 * high - kernel[0] + 1) // 2, (shape[1] + 2 * wide - kernel[1] + 1) // 2]
            convolution = nn.Conv2d(inputs, _KERNELS, kernel, padding=(high, wide), bias=False)
            # Pooling before ReLU gives the same values as after it, from a quarter of the work.
            self.blocks.extend(nn.Sequential(convolution, nn.BatchNorm2d(_KERNELS), nn.MaxPool2d(2), nn.ReLU()))
        self.blocks.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.dense = nn.Linear(_KERNELS * shape[0] * shape[1], 1)

    def forward(self, distances: Tensor) -> Tensor:
        return self.dense(self.blocks(distances[:, None]).flatten(1))[:, 0]


class SvmVote(nn.Module):
    """One support vector machine for each channel, and their vote."""

    def __init__(self, channels: int, shapelets: int, c: float) -> None:
        super().__init__()
        self.machines = nn.ModuleList(_RadialMachine(shapelets, c) for _ in range(channels))

    def fit(self, train: Windows) -> None:
        for machine, distances in zip(self.machines, train.features().unbind(1), strict=True):
            machine.fit(distances, train.label)  # type: ignore[operator]

    def forward(self, distances: Tensor) -> Tensor:
        margins = [machine(distances[:, channel]) for channel, machine in enumerate(self.machines)]
        return _MARGIN_LOGIT * majority(torch.cat(margins, 1))


class _RadialMachine(nn.Module):
    """Fitted by scikit-learn and kept as tensors, so that it is stored, exported and quantized as the networks are."""

    vectors: Tensor
    offsets: Tensor
    weights: Tensor
    intercept: Tensor

    def __init__(self, shapelets: int, c: float) -> None:
        super().__init__()
        self.gamma, self.c = 1 / shapelets, c
        for name in ("vectors", "offsets", "weights", "intercept"):
            self.register_buffer(name, torch.empty(0))

    def fit(self, distances: Tensor, label: Any) -> None:
        svm = SVC(C=self.c, gamma=self.gamma, class_weight="balanced").fit(distances.numpy(), label)
        support = torch.tensor(svm.support_vectors_).float()
        self.vectors, self.offsets = 2 * self.gamma * support, -self.gamma * support.square().sum(1)
        self.weights, self.intercept = torch.tensor(svm.dual_coef_).float(), torch.tensor(svm.intercept_).float()

    def forward(self, distances: Tensor) -> Tensor:
        own = self.gamma * (distances * distances).sum(1, keepdim=True)
        kernel = (nn.functional.linear(distances, self.vectors, self.offsets) - own).exp()
        return nn.functional.linear(kernel, self.weights, self.intercept)

    def _load_from_state_dict(self, state: Mapping[str, Tensor], prefix: str, *others: Any) -> None:  # type: ignore[override]
        # How many support vectors there are is known only from the file.
        for name, buffer in list(self.named_buffers()):
            setattr(self, name, torch.empty(state.get(prefix + name, buffer).shape))
        super()._load_from_state_dict(state, prefix, *others)
