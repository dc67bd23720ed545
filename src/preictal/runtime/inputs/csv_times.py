"""A CSV's time column never times the samples, but it can expose a wrong rate and missing rows."""

import logging
import math
import re
from collections.abc import Iterator

import numpy as np

from preictal.errors import require
from preictal.runtime.inputs.stream import Fault, Gap, Item

_SECONDS_PER_UNIT = (1, 1e-3, 1e-6, 1e-9)
_RATE_TOLERANCE = 0.01
# Stamps that a computer adds on arrival jitter by less than this.
_SHORTEST_GAP_S = 1.0

log = logging.getLogger(__name__)


def check_rate(found_hz: float, sample_rate: float, stated: bool, evidence: str) -> None:
    """Refuse a rate that the file contradicts, unless the user has stated it."""
    problem = f"{evidence} gives {found_hz:.5g} Hz"
    require(stated, f"{problem}, but the model's rate is {sample_rate:g} Hz. State the file's rate with --rate.")
    log.warning("%s. It is read at the stated %g Hz.", problem, sample_rate)


class TimeColumn:
    """Passes samples on. The first `probe` rows wait until their stamps have confirmed the rate."""

    def __init__(self, label: str, sample_rate: float, stated: bool, probe: int, source: str) -> None:
        self._label, self._sample_rate, self._stated, self._probe = label, sample_rate, stated, probe
        self._source = source
        self._waiting: list[tuple[np.ndarray, np.ndarray] | Fault] | None = []
        self._rows = 0
        self._unit_s = math.nan  # stays so for a column that tells nothing
        self._gap_s = _SHORTEST_GAP_S
        self._lead_s = math.nan  # of the latest stamp over the count of samples
        self._held: tuple[np.ndarray, float] | None = None

    def samples(self, signal: np.ndarray, stamps: np.ndarray) -> Iterator[Item]:
        if self._waiting is None:
            yield from self._with_gaps(signal, stamps)
            return
        self._waiting.append((signal, stamps))
        self._rows += len(stamps)
        if self._rows >= self._probe:
            yield from self._release_probe()
        else:
            yield signal[:, :0]  # or the wait would pass for a stall

    def fault(self, fault: Fault) -> Iterator[Item]:
        if self._waiting is None:
            yield from self._release_held()
            yield fault
        else:
            self._waiting.append(fault)

    def finish(self) -> Iterator[Item]:
        yield from self._release_probe()
        yield from self._release_held()

    def _release_probe(self) -> Iterator[Item]:
        if self._waiting is not None:
            waiting, self._waiting, self._rows = self._waiting, None, 0
            stamps = [each[1] for each in waiting if not isinstance(each, Fault)]
            self._settle(np.concatenate([np.empty(0), *stamps])[: self._probe])
            for each in waiting:
                yield from self.fault(each) if isinstance(each, Fault) else self._with_gaps(*each)

    def _release_held(self) -> Iterator[Item]:
        if self._held:
            yield self._held[0]
            self._held = None

    def _settle(self, stamps: np.ndarray) -> None:
        steps = np.diff(stamps)
        if (steps > 0).sum() < 2:
            return
        tick = float(np.median(steps[steps > 0]))
        steps = steps[np.abs(steps) < 100 * tick]
        if steps.sum() <= 0 or ((steps == 1).all() and not re.search("(?i)(?<![a-z])ms|milli", self._label)):
            return  # a count of rows
        rates = [len(steps) / steps.sum() / unit_s for unit_s in _SECONDS_PER_UNIT]
        errors = [abs(math.log(rate / self._sample_rate)) for rate in rates]
        best = errors.index(min(errors))
        if errors[best] <= _RATE_TOLERANCE + tick / steps.sum():
            self._unit_s = _SECONDS_PER_UNIT[best]
            self._gap_s = max(_SHORTEST_GAP_S, 2 * tick * self._unit_s)
        else:
            check_rate(rates[best], self._sample_rate, self._stated, f"{self._source}: the column {self._label}")

    def _with_gaps(self, signal: np.ndarray, stamps: np.ndarray) -> Iterator[Item]:
        """A jump forwards is a gap once the next row agrees, so that one damaged stamp cannot move the grid."""
        leads_s = stamps * self._unit_s - (self._rows + np.arange(len(stamps))) / self._sample_rate
        self._rows += len(stamps)
        known_s = leads_s[np.isfinite(leads_s)]
        if not self._held and not (np.abs(np.diff(known_s, prepend=self._lead_s)) > self._gap_s).any():
            self._lead_s = known_s[-1] if len(known_s) else self._lead_s
            yield signal
            return
        for row, lead_s in enumerate(leads_s):
            if self._held:
                sample, held_s = self._held
                self._held = None
                if abs(lead_s - held_s) <= self._gap_s:
                    if held_s > self._lead_s:
                        yield Gap(round((held_s - self._lead_s) * self._sample_rate) / self._sample_rate)
                    self._lead_s = held_s
                yield sample
            if abs(lead_s - self._lead_s) > self._gap_s:
                self._held = signal[:, row : row + 1], lead_s
            else:
                self._lead_s = self._lead_s if math.isnan(lead_s) else lead_s
                yield signal[:, row : row + 1]
