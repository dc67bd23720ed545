"""Signal that no model may judge: missing samples and flat channels. Training and the device share this rule."""

from typing import NamedTuple

import numpy as np


class Flaw(NamedTuple):
    """Samples `start` to `stop` of one channel are `kind`: "nan", "flat" or "empty"."""

    kind: str
    channel: int
    start: int
    stop: int


def find_flaws(signal: np.ndarray, window: int) -> list[Flaw]:
    """The stretches of `(channels, samples)` that are not finite, or constant for `window` samples or more."""
    flaws = []
    for channel in np.flatnonzero(~np.isfinite(signal).all(axis=1)):
        flaws += [Flaw("nan", int(channel), start, stop) for start, stop in runs_of(~np.isfinite(signal[channel]))]
    # A flat window holds a run of equal probes, which rules out nearly every channel at little cost.
    stride = max(1, window // 16)
    probes = signal[:, ::stride]
    for channel in np.flatnonzero((probes[:, 1:] == probes[:, :-1]).sum(axis=1) >= window // stride - 1):
        if runs_of(probes[channel, 1:] == probes[channel, :-1], window // stride - 1):
            steady = runs_of(signal[channel, 1:] == signal[channel, :-1], window - 1)
            flaws += [Flaw("flat", int(channel), start, stop + 1) for start, stop in steady]
    return flaws


def find_empty(rows: np.ndarray, window: int) -> list[Flaw]:
    """The stretches of a feature table, `(columns, rows)`, in which a column has no value for a whole window."""
    missing = np.isnan(rows)
    columns = np.flatnonzero(missing.sum(axis=1) >= window).tolist()
    return [
        Flaw("empty", column, start, stop) for column in columns for start, stop in runs_of(missing[column], window)
    ]


def spoils(flaw: Flaw, starts: np.ndarray, window: int) -> np.ndarray:
    """Which of the windows that begin at `starts` touch missing samples, or lie wholly in another flaw."""
    if flaw.kind == "nan":
        return (starts < flaw.stop) & (starts + window > flaw.start)
    return (starts >= flaw.start) & (starts + window <= flaw.stop)


def runs_of(mask: np.ndarray, shortest: int = 1) -> list[list[int]]:
    """The start and stop of each stretch in which the mask holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()
