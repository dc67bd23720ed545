"""Window-level figures: preictal against interictal windows, each judged alone.

scikit-learn has these too, but importing it takes longer than all of scoring. The tests hold the two together.
"""

from dataclasses import dataclass

import numpy as np

from preictal.protocol.labels import PREICTAL, UNLABELLED
from preictal.runs.heldout import Scores
from preictal.scoring.events import ratio


@dataclass(frozen=True)
class Windows:
    """The labelled windows: which are preictal, their probabilities, and which reached the threshold."""

    preictal: np.ndarray
    probability: np.ndarray
    positive: np.ndarray

    @classmethod
    def of(cls, scores: Scores, positive: np.ndarray) -> "Windows":
        labelled = scores.label != UNLABELLED
        return cls(scores.label[labelled] == PREICTAL, scores.probability[labelled], positive[labelled])

    @classmethod
    def join(cls, parts: list["Windows"]) -> "Windows":
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in cls.__dataclass_fields__))

    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """False and true positive rates at each distinct probability. None unless both classes are there."""
        if self.preictal.all() or not self.preictal.any():
            return None
        order = np.argsort(-self.probability)
        last_of_tie = np.r_[np.diff(self.probability[order]) != 0, True]
        true = np.r_[0, np.cumsum(self.preictal[order])[last_of_tie]]
        false = np.r_[0, np.cumsum(~self.preictal[order])[last_of_tie]]
        return false / false[-1], true / true[-1]

    def auc(self) -> float | None:
        curve = self.roc()
        return None if curve is None else round(float(np.trapezoid(curve[1], curve[0])), 12)

    def calibration(self, bins: int = 10) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mean probability, share of preictal windows and number of windows, in each bin that has any."""
        where = np.minimum((self.probability * bins).astype(int), bins - 1)
        count, said, was = (np.bincount(where, weights, bins) for weights in (None, self.probability, self.preictal))
        used = count > 0
        return said[used] / count[used], was[used] / count[used], count[used]

    def figures(self) -> dict[str, float | None]:
        if not len(self.preictal):
            return {}
        tn, fp, fn, tp = np.bincount(2 * self.preictal + self.positive, minlength=4).tolist()
        return {
            "auc": self.auc(),
            "accuracy": ratio(tp + tn, len(self.preictal)),
            "precision": ratio(tp, tp + fp),
            "recall": ratio(tp, tp + fn),
            "f1": ratio(2 * tp, 2 * tp + fp + fn),
            "brier": float(np.mean((self.probability - self.preictal) ** 2)),
            "true_positives": tp,
            "false_positives": fp,
            "false_negatives": fn,
            "true_negatives": tn,
        }


def clip_means(clips: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each clip, the index of its first window and the mean probability of all of them."""
    _, first, which = np.unique(clips, return_index=True, return_inverse=True)
    return first, np.bincount(which, probability) / np.bincount(which)


def log_odds(probability: np.ndarray, margin: float = 1e-12) -> np.ndarray:
    """Finite log odds: a probability counts as at least `margin` away from 0 and from 1."""
    probability = np.clip(probability.astype(float), margin, 1 - margin)
    return np.log(probability / (1 - probability))


def ranked(scores: np.ndarray) -> np.ndarray:
    """Each score's place among all, evenly spread between 0 and 1. Ties share theirs."""
    _, which, counts = np.unique(scores, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[which] / len(scores)
