"""A first convolution with its pooling and ReLU, whose gradient skips all that those two discard.

After 2 x 2 max pooling and ReLU, fewer than one output in four has a gradient. The library's routine multiplies by
the zeros too, and for the STFT-CNN that is the largest part of a training step on a CPU.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from preictal.compiled import compiled


class PooledConvolution(torch.autograd.Function):
    """`relu(max_pool2d(conv2d(x), 2))` without padding, for float32 `x` of `(batch, high, wide, channels)` on the CPU.

    `x` gets no gradient.
    """

    @staticmethod
    def forward(context: Any, x: Tensor, weight: Tensor, bias: Tensor, stride: int) -> Tensor:
        full = nn.functional.conv2d(x.permute(0, 3, 1, 2), weight, bias, stride)
        pooled, winners = nn.functional.max_pool2d(full, 2, return_indices=True)
        context.save_for_backward(x, pooled.relu_(), winners)
        context.geometry = (weight.shape, full.shape[3], stride)
        return pooled

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor, Tensor, None]:  # type: ignore[override]
        x, pooled, winners = context.saved_tensors
        (outputs, channels, high, wide), columns, stride = context.geometry
        gradient = torch.ops.aten.threshold_backward(gradient, pooled, 0).permute(0, 2, 3, 1).contiguous()
        line, width = x.shape[2] * channels, wide * channels
        # Rows of whole vector registers need no scalar tail. They read past the patch, so x must reach that far.
        last = stride * ((2 * pooled.shape[2] - 1) * line + (2 * pooled.shape[3] - 1) * channels) + (high - 1) * line
        rounded = width + -width % 32
        total = torch.zeros(outputs, high, rounded if last + rounded <= x[0].numel() else width)
        _accumulate(
            x.contiguous().flatten(1).numpy(),
            gradient.numpy(),
            winners.permute(0, 2, 3, 1).contiguous().numpy(),
            total.numpy(),
            (columns, line, stride * line, stride * channels),
        )
        kernels = total[..., :width].reshape(outputs, high, wide, channels).permute(0, 3, 1, 2)
        return None, kernels, gradient.sum((0, 1, 2)), None


@compiled(fastmath=True)
def _accumulate(
    x: np.ndarray, gradient: np.ndarray, winners: np.ndarray, total: np.ndarray, steps: tuple[int, int, int, int]
) -> None:
    """Add to each kernel's `total` the patch of `x` under each of its winners, times that winner's gradient."""
    columns, line, down, across = steps
    batch, rows, places, outputs = gradient.shape
    high, width = total.shape[1:]
    starts, factors = np.zeros(places + 4, np.int64), np.zeros(places + 4, np.float32)
    for item in range(batch):
        values = x[item]
        for row in range(rows):
            for output in range(outputs):
                count = 0
                for place in range(places):
                    column = winners[item, row, place, output] - 2 * row * columns
                    lower = np.int64(column >= columns)
                    starts[count] = (2 * row + lower) * down + (column - lower * columns) * across
                    factors[count] = gradient[item, row, place, output]
                    count += factors[count] != 0
                for spare in range(count, count + 4):
                    factors[spare] = 0
                # Four patches at a time, because storing the sum costs more than a multiplication.
                for n in range(0, count, 4):
                    f0, f1, f2, f3 = factors[n], factors[n + 1], factors[n + 2], factors[n + 3]
                    for height in range(high):
                        # Unsigned, so that the compiler need not allow for indices from the end, and can vectorise.
                        a, b = np.uint64(starts[n] + height * line), np.uint64(starts[n + 1] + height * line)
                        c, d = np.uint64(starts[n + 2] + height * line), np.uint64(starts[n + 3] + height * line)
                        for j in range(np.uint64(width)):
                            total[output, height, j] += (
                                f0 * values[a + j] + f1 * values[b + j] + f2 * values[c + j] + f3 * values[d + j]
                            )
