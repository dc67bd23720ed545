"""The history and baselines of the adaptive entropy KNN (Ibrahim et al. 2017). Evaluation and the device share it."""

import base64
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from preictal.rules.alarms import TOLERANCE_S

NORMAL, PRESEIZURE = 0, 1
_JUST_NEGATIVE = 0.499999  # stays below one half in single precision, and when written with six digits


@dataclass(frozen=True)
class KnnRule:
    """The settings of `EntropyKnn`, and the horizons of `Labels`, that decisions and updates depend on."""

    epoch_s: float
    step_s: float
    neighbours: int
    ratio: float
    replaced: int
    max_gap_s: float
    adapt: bool
    report_within_s: float
    sph_s: float
    sop_s: float
    postictal_s: float
    lead_gap_s: float

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "KnnRule":
        """The rule from a mapping that may hold more."""
        return cls(**{field.name: values[field.name] for field in fields(cls)})

    @property
    def warning_s(self) -> float:
        return self.sph_s + self.sop_s


class AdaptiveKnn:
    """Compares the latest epochs' entropies with two baselines, and mends the baseline that led to a mistake.

    A seizure may be reported hours late, when its true alarm has already been taken for a false one. So updates stay
    provisional for `report_within_s`: until then they are worked out afresh from all that is known.

    Args:
        baselines: Entropies `(2, epochs, channels)`, the normal baseline before the pre-seizure one.
    """

    def __init__(self, rule: KnnRule, baselines: ArrayLike) -> None:
        self.rule, self.hop_s = rule, rule.epoch_s
        self._settled = np.array(baselines, np.float32)
        _, self._epochs, channels = self._settled.shape
        self._time_s, self._entropy = np.empty(0), np.empty((0, channels), np.float32)
        self._alarms_s: list[float] = []
        self._seizures: list[tuple[float, float]] = []
        self._judged_s: float | None = None

    @property
    def baselines(self) -> np.ndarray:
        """Both baselines, with every update that is due."""
        return self._updated(self._settled_s, self._now_s)

    def judge(self, time_s: float, output: np.ndarray) -> float | None:
        """Take the entropies `(channels,)` of the epoch that ends now, and give a probability if one is due."""
        self._advance(time_s, output)
        if self._judged_s is not None and time_s - self._judged_s < self.rule.step_s - TOLERANCE_S:
            return None
        current = self._window(time_s, time_s)
        if current is None:
            return None
        self._judged_s = time_s
        normal, preseizure = np.sort(_distances(self.baselines, current))[:, : self.rule.neighbours].sum(1).tolist()
        limit = self.rule.ratio * normal
        probability = limit / (limit + preseizure) if limit + preseizure else 0.5
        return probability if preseizure < limit else min(probability, _JUST_NEGATIVE)

    def alarm(self, time_s: float) -> None:
        self._alarms_s.append(float(time_s))

    def seizure(self, onset_s: float, end_s: float) -> None:
        self._seizures = sorted([*self._seizures, (float(onset_s), float(end_s))])

    def state(self) -> dict[str, Any]:
        # A board writes this every minute. As text, the history would be four times the size, and slow to format.
        return {
            "baselines": _pack(self._settled, "<f4"),
            "time_s": _pack(self._time_s, "<f8"),
            "entropy": _pack(self._entropy, "<f4"),
            "alarms_s": list(self._alarms_s),
            "seizures": [list(seizure) for seizure in self._seizures],
            "judged_s": self._judged_s,
        }

    def restore(self, state: Any) -> None:
        self._settled = _unpack(state["baselines"], "<f4").reshape(self._settled.shape)
        self._time_s = _unpack(state["time_s"], "<f8")
        self._entropy = _unpack(state["entropy"], "<f4").reshape(len(self._time_s), self._entropy.shape[-1])
        self._alarms_s = [float(time_s) for time_s in state["alarms_s"]]
        self._seizures = sorted((float(onset_s), float(end_s)) for onset_s, end_s in state["seizures"])
        self._judged_s = None if state["judged_s"] is None else float(state["judged_s"])
        # A decision in the future would silence the monitor until then.
        if (np.diff(self._time_s) < 0).any() or not (self._judged_s is None or self._judged_s <= self._now_s):
            raise ValueError("its epochs are out of order")

    @property
    def _now_s(self) -> float:
        return float(self._time_s[-1]) if len(self._time_s) else -math.inf

    @property
    def _settled_s(self) -> float:
        return self._now_s - self.rule.report_within_s

    def _advance(self, time_s: float, entropy: np.ndarray) -> None:
        """Add an epoch, make the updates final that no report can change any more, and forget what they needed."""
        rule, before_s = self.rule, self._settled_s
        self._time_s = np.append(self._time_s, time_s)
        self._entropy = np.concatenate([self._entropy, np.asarray(entropy, np.float32).reshape(1, -1)])
        self._settled = self._updated(before_s, self._settled_s)
        needed_s = self._settled_s - rule.warning_s - TOLERANCE_S
        first = max(0, int(np.searchsorted(self._time_s, needed_s)) - self._epochs)
        self._time_s, self._entropy = self._time_s[first:], self._entropy[first:]
        self._alarms_s = [alarm_s for alarm_s in self._alarms_s if alarm_s >= needed_s]
        self._seizures = [each for each in self._seizures if each[1] + rule.postictal_s + rule.lead_gap_s >= needed_s]

    def _updated(self, after_s: float, until_s: float) -> np.ndarray:
        """The settled baselines, after the mistakes that came to light between two times."""
        baselines = self._settled.copy()
        for due_s, which, earliest_s, latest_s in self._mistakes() if self.rule.adapt else ():
            if after_s + TOLERANCE_S < due_s <= until_s + TOLERANCE_S:
                window = self._window(earliest_s, latest_s)
                if window is not None:
                    worst = np.argsort(-_distances(baselines[which], window), kind="stable")[: self.rule.replaced]
                    baselines[which, worst] = window[worst]
        return baselines

    def _mistakes(self) -> list[tuple[float, int, float, float]]:
        """When each could be known, the baseline to blame, and the times between which its window ends."""
        rule, mistakes = self.rule, []
        for alarm_s in self._alarms_s:
            # An alarm in or just after a seizure is late, not false, and that signal is anything but normal.
            zones = ((onset_s - rule.warning_s, end_s + rule.postictal_s) for onset_s, end_s in self._seizures)
            if not any(_within(alarm_s, *zone) for zone in zones):
                mistakes.append((alarm_s + rule.warning_s, NORMAL, alarm_s, alarm_s))
        ended_s = -math.inf
        for onset_s, end_s in self._seizures:
            in_time = onset_s - rule.warning_s, onset_s - rule.sph_s
            lead = onset_s - ended_s >= rule.lead_gap_s
            if lead and not any(_within(alarm_s, *in_time) for alarm_s in self._alarms_s):
                mistakes.append((onset_s, PRESEIZURE, *in_time))
            ended_s = max(ended_s, end_s)
        return sorted(mistakes)

    def _window(self, earliest_s: float, latest_s: float) -> np.ndarray | None:
        """The last full set of epochs without a long gap, of those that end between two times."""
        first, last = np.searchsorted(self._time_s, [earliest_s - TOLERANCE_S, latest_s + TOLERANCE_S]).tolist()
        for stop in range(last, max(first, self._epochs - 1), -1):
            gaps_s = np.diff(self._time_s[stop - self._epochs : stop]) - self.rule.epoch_s
            if (gaps_s < self.rule.max_gap_s - TOLERANCE_S).all():
                return self._entropy[stop - self._epochs : stop]
        return None


def _distances(baseline: np.ndarray, window: np.ndarray) -> np.ndarray:
    return np.abs(baseline - window).sum(-1, dtype=float)


def _within(time_s: float, start_s: float, end_s: float) -> bool:
    return start_s - TOLERANCE_S <= time_s <= end_s + TOLERANCE_S


def _pack(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _unpack(text: str, dtype: str) -> np.ndarray:
    values = np.frombuffer(base64.b64decode(text, validate=True), dtype)
    if not np.isfinite(values).all():
        raise ValueError("it holds an impossible value")
    return values
