"""Anti-aliased resampling that gives the same samples in training and on the device. NumPy only."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ZERO_CROSSINGS = 16
_KAISER_BETA = 6.0
_CUTOFF = 0.9  # of the lower Nyquist frequency, so that the stop band begins at that frequency


class Resampler:
    """A causal polyphase filter: an output sample depends on no later input, so it lags by `delay_s`.

    Output sample `j` belongs to time `j / to_hz`. Before the first sample, the signal counts as constant.
    """

    def __init__(self, from_hz: float, to_hz: float) -> None:
        ratio = Fraction(to_hz / from_hz).limit_denominator(20_000)
        self.up, self.down = ratio.numerator, ratio.denominator
        longer = max(self.up, self.down)
        half = _ZERO_CROSSINGS * longer
        kernel = np.sinc(np.arange(-half, half + 1) * _CUTOFF / longer) * np.kaiser(2 * half + 1, _KAISER_BETA)
        phases = np.pad(kernel, (0, -len(kernel) % self.up)).reshape(-1, self.up).T[:, ::-1]
        self._phases = phases / phases.sum(axis=1, keepdims=True)
        self.delay_s = half / self.up / from_hz

    def length(self, samples: int) -> int:
        """How many whole output samples the first `samples` of input cover."""
        return samples * self.up // self.down

    def first_input(self, output: int) -> int:
        """The earliest input sample that this output sample, or any later one, needs."""
        return max(0, output * self.down // self.up - self._phases.shape[1] + 1)

    def read(self, source: Callable[[int, int], np.ndarray], start: int, stop: int) -> np.ndarray:
        """Output samples `start` to `stop` as float32, from `source(first, last)`, which gives `(channels, n)`."""
        taps = self._phases.shape[1]
        first = start * self.down // self.up - taps + 1
        signal = np.asarray(source(max(0, first), (stop - 1) * self.down // self.up + 1), np.float64)
        if first < 0:
            signal = np.pad(signal, ((0, 0), (-first, 0)), "edge")
        histories = sliding_window_view(signal, taps, axis=1)
        output = np.empty((len(signal), stop - start), np.float32)
        for offset in range(min(self.up, stop - start)):
            newest, phase = divmod((start + offset) * self.down, self.up)
            same_phase = histories[:, newest - taps + 1 - first :: self.down]
            same_phase = same_phase[:, : len(range(offset, stop - start, self.up))]
            output[:, offset :: self.up] = np.einsum("cnt,t->cn", same_phase, self._phases[phase])
        return output
