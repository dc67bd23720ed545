"""Thresholds other than the fixed one: fitted on validation data, or swept to show the trade-off."""

import numpy as np

from preictal.protocol.labels import INTERICTAL
from preictal.rules.alarms import AlarmRule, Alarms
from preictal.runs.heldout import Scores

# Keeps a fitted threshold clear of the probability below it, which float32 or an exported model may round upwards.
_MARGIN = 1e-6


def fit_threshold(validation: Scores, rule: AlarmRule, target_fpr_per_h: float) -> float:
    """The lowest threshold that keeps alarms on the interictal validation windows within the target rate.

    It lies midway in the range of thresholds that judge every validation window alike. Without interictal windows it is
    the rule's own, and it is 1 where no threshold meets the target.
    """
    interictal = validation.label == INTERICTAL
    time_s, probability = validation.time_s[interictal], validation.probability[interictal].astype(float)
    if not len(time_s):
        return rule.threshold
    allowed = target_fpr_per_h * len(time_s) * rule.step_s / 3600 + 1e-9
    levels = np.unique(np.r_[0.0, validation.probability, 1.0])
    candidates = np.minimum(np.maximum((levels[:-1] + levels[1:]) / 2, levels[:-1] + _MARGIN), 1.0)
    # A higher threshold can only delay each alarm, so their number never rises with it, and bisection is exact.
    low, high = 0, len(candidates)
    while low < high:
        middle = (low + high) // 2
        if len(Alarms(rule).feed(time_s, probability, candidates[middle])) <= allowed:
            high = middle
        else:
            low = middle + 1
    return float(candidates[low]) if low < len(candidates) else 1.0


#: The thresholds of the operating points: even steps, and closer ones at the ends, where confident models lie.
SWEEP = (0.0, 0.001, 0.01, 0.02, *(step / 20 for step in range(1, 20)), 0.98, 0.99, 0.999)
