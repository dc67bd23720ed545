"""What every input becomes: a layout, then samples, with faults and gaps in their places among them."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from preictal.rules.channels import Montage

# After a shorter pause the samples are taken to be late, after a longer one to be lost.
LOST_AFTER_S = 60.0
_PACE_S = 0.125


@dataclass(frozen=True)
class Layout:
    """The rows of the samples that follow, and how the model's channels follow from them."""

    labels: tuple[str, ...]
    montage: Montage
    sample_rate: float


@dataclass(frozen=True)
class Fault:
    """Something wrong with the input at this point."""

    kind: str
    message: str


@dataclass(frozen=True)
class Gap:
    """Time without signal. What follows is like a new recording, with its own grid of windows."""

    lost_s: float


#: Samples are float32 `(rows, samples)` in microvolts. None says only that the reader has looked for more.
Item = Layout | np.ndarray | Fault | Gap | None


def select(recorded: Sequence[str], wanted: Sequence[str], sample_rate: float, source: str) -> tuple[list[int], Layout]:
    """The recorded rows that the wanted channels need, and the layout of those rows alone."""
    montage = Montage.find(recorded, wanted, source)
    place: dict[int | None, int] = {row: index for index, row in enumerate(montage.rows)}
    terms = tuple((place.get(plus), place.get(minus)) for plus, minus in montage.terms)
    return montage.rows, Layout(tuple(recorded[row] for row in montage.rows), Montage(terms), sample_rate)


def microvolts(values: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Samples from `(samples, rows)` in the input's units. What is too large becomes infinite, and so a fault."""
    with np.errstate(over="ignore", invalid="ignore"):
        return (values.astype(np.float64) * scale).astype(np.float32).T


def watched(items: Iterable[Item], stall_s: float, now_s: Callable[[], float] = time.monotonic) -> Iterator[Item]:
    """Add a fault when no sample has come for `stall_s`, again each minute, and a gap after a long pause."""
    since_s, due_s, flowing = now_s(), stall_s, False
    for item in items:
        waited_s = now_s() - since_s
        if isinstance(item, np.ndarray | Gap):
            # A gap that the input itself states is more exact than the wait.
            if flowing and not isinstance(item, Gap) and waited_s >= max(LOST_AFTER_S, stall_s):
                yield Gap(round(waited_s))
            yield item
            since_s, due_s, flowing = now_s(), stall_s, True
            continue
        if waited_s >= due_s:
            yield Fault(
                "stalled", f"No sample has come for {round(waited_s, 1):g} s. Check the amplifier and its cable."
            )
            due_s = waited_s + 60
        yield item


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """Let no sample through before the moment at which it would have been recorded. Gaps take no time."""
    due_s, sample_rate = None, 1.0
    for item in items:
        if isinstance(item, Layout):
            sample_rate = item.sample_rate
        if not isinstance(item, np.ndarray):
            yield item
            continue
        due_s = due_s or time.monotonic()
        size = max(1, round(_PACE_S * sample_rate))
        for start in range(0, item.shape[1], size):
            piece = item[:, start : start + size]
            due_s += piece.shape[1] / sample_rate
            time.sleep(max(0, due_s - time.monotonic()))
            yield piece
