"""Sets of time as float arrays of shape `(n, 2)`: sorted, half-open `[start, end)` rows that do not overlap."""

import numpy as np
from numpy.typing import ArrayLike

from preictal.rules.alarms import TOLERANCE_S

Spans = np.ndarray


def spans(rows: ArrayLike = ()) -> Spans:
    """The union of any rows. Those that touch or overlap are joined, and empty ones dropped."""
    array = np.asarray(rows, float).reshape(-1, 2)
    array = array[array[:, 1] > array[:, 0]]
    if not len(array):
        return array
    array = array[np.argsort(array[:, 0])]
    reach = np.maximum.accumulate(array[:, 1])
    opens = np.r_[True, array[1:, 0] > reach[:-1] + 1e-9]
    return np.stack([array[opens, 0], reach[np.r_[opens[1:], True]]], axis=1)


def union(*sets: Spans) -> Spans:
    return spans(np.concatenate([np.empty((0, 2)), *sets]))


def intersect(first: Spans, second: Spans) -> Spans:
    edges = np.unique(np.concatenate([first.ravel(), second.ravel()]))
    inside = _holds(first, edges[:-1]) & _holds(second, edges[:-1]) & (np.diff(edges) > 1e-9)
    return spans(np.stack([edges[:-1], edges[1:]], axis=1)[inside])


def subtract(first: Spans, second: Spans) -> Spans:
    return intersect(first, np.r_[-np.inf, second.ravel(), np.inf].reshape(-1, 2))


def between(whole: Spans, start_s: float, end_s: float) -> Spans:
    return spans(np.clip(whole, start_s, max(start_s, end_s)))


def duration(whole: Spans) -> float:
    return float((whole[:, 1] - whole[:, 0]).sum())


def encloses(whole: Spans, start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
    """For each stretch, whether it lies wholly inside one span."""
    if not len(whole):
        return np.zeros(len(start_s), bool)
    row = np.searchsorted(whole[:, 0], start_s + TOLERANCE_S, "right") - 1
    return (row >= 0) & (end_s <= whole[row, 1] + TOLERANCE_S)


def time_at(whole: Spans, elapsed_s: ArrayLike) -> np.ndarray:
    """The moments at which the spans, laid end to end, have lasted `elapsed_s`."""
    ends = np.cumsum(whole[:, 1] - whole[:, 0])
    row = np.minimum(np.searchsorted(ends, np.asarray(elapsed_s), "right"), len(whole) - 1)
    return whole[row, 1] - (ends[row] - elapsed_s)


def elapsed_at(whole: Spans, time_s: ArrayLike) -> np.ndarray:
    """How much of the spans lies before each moment."""
    return (np.clip(np.asarray(time_s, float)[..., None], whole[:, 0], whole[:, 1]) - whole[:, 0]).sum(axis=-1)


def _holds(whole: Spans, time_s: np.ndarray) -> np.ndarray:
    return np.searchsorted(whole.ravel(), time_s, "right") % 2 == 1
