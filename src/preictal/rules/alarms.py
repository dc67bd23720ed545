"""The causal k-of-n alarm rule. Scoring and the device both run this module."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from preictal.errors import require

# Times are sums of rounded numbers. Two that lie closer than this are the same moment.
TOLERANCE_S = 1e-4


@dataclass(frozen=True)
class AlarmRule:
    """Alarm when `k` of the last `n` steps were positive, unless the last alarm is less than `refractory_s` old."""

    k: int
    n: int
    step_s: float
    refractory_s: float
    threshold: float = 0.5

    def __post_init__(self) -> None:
        require(self.k >= 1, f"alarm.k is {self.k}, but an alarm needs a positive window. Set it to 1 or more.")
        require(self.k <= self.n, f"alarm.k ({self.k}) is above alarm.n ({self.n}). Lower alarm.k or raise alarm.n.")
        require(0 <= self.threshold <= 1, f"alarm.threshold is {self.threshold}. Set a probability from 0 to 1.")
        require(self.step_s > 0, f"The step between windows is {self.step_s} s. It must be above 0.")
        require(self.refractory_s >= 0, f"The refractory period is {self.refractory_s} s. It cannot be negative.")


class Alarms:
    """The rule's running state. Any way of cutting a stream into calls of `feed` gives the same alarms."""

    def __init__(self, rule: AlarmRule, last_alarm_s: float | None = None) -> None:
        self.rule = rule
        self.last_alarm_s = last_alarm_s
        self._positive_s = np.empty(0)

    def feed(self, time_s: ArrayLike, probability: ArrayLike, threshold: ArrayLike | None = None) -> np.ndarray:
        """Take the next windows, in time order, and return the times of the alarms among them.

        `threshold`, one value or one a window, replaces the rule's. Time without windows counts as negative.
        """
        rule = self.rule
        time_s = np.atleast_1d(np.asarray(time_s, float))
        if not len(time_s):
            return time_s
        positive = np.atleast_1d(np.asarray(probability, float)) >= (rule.threshold if threshold is None else threshold)
        positive_s = np.concatenate([self._positive_s, time_s[positive]])
        too_old = np.searchsorted(positive_s, time_s - rule.n * rule.step_s + TOLERANCE_S, "right")
        ready_s = time_s[len(self._positive_s) + np.cumsum(positive) - too_old >= rule.k]
        self._positive_s = positive_s[too_old[-1] :]

        raised = []
        while len(ready_s):
            if self.last_alarm_s is not None:
                ready_s = ready_s[np.searchsorted(ready_s, self.last_alarm_s + rule.refractory_s - TOLERANCE_S) :]
            if len(ready_s):
                self.last_alarm_s = float(ready_s[0])
                raised.append(self.last_alarm_s)
                ready_s = ready_s[1:]
        return np.array(raised)
