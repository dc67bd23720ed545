"""The adaptive nearest-neighbour predictor on Shannon entropy of Ibrahim et al. 2017 (Commun. Sci. Technol. 2)."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from torch import Tensor, nn

from preictal.conf import packaged
from preictal.errors import require
from preictal.features.base import Signal
from preictal.features.entropy import STEP_UV, ShannonEntropy
from preictal.features.windows import Windows
from preictal.files import interpreting, read_json, write_json
from preictal.models.base import Feedback, FoldData, Head, Model, Prediction
from preictal.protocol.labels import INTERICTAL, PREICTAL, Labels
from preictal.rules.adaptive import AdaptiveKnn, KnnRule
from preictal.rules.alarms import TOLERANCE_S, Alarms

if TYPE_CHECKING:
    import onnx

_BASELINES = "baselines.json"
_RULE_SETTINGS = ("neighbours", "ratio", "replaced", "max_gap_s", "adapt", "report_within_s")


@dataclass(frozen=True, kw_only=True)
class EntropyKnn(Model):
    """Alarm when the latest epochs lie nearer to a pre-seizure baseline than to a normal one.

    Args:
        window_s: The length of an epoch.
        step_uv: The converter's step, in which amplitudes are counted.
        epochs: Epochs in each baseline, and in the history that is compared with them.
        decide_every_s: The time between decisions, rounded to whole epochs.
        max_gap_s: The history starts afresh after a gap of this length.
        neighbours: A baseline's distance is the sum over this many nearest epochs.
        ratio: Alarm when the pre-seizure distance is below this share of the normal one.
        adapt: Update the normal baseline after a false alarm, and the pre-seizure one after a miss.
        replaced: The most distant epochs that an update replaces.
        report_within_s: On a device, how long after its onset a seizure can still be reported and learned from.
    """

    name: str = "entropy_knn"
    window_s: float = 10.0
    step_uv: float = STEP_UV
    epochs: int = 60
    decide_every_s: float = 60.0
    max_gap_s: float = 60.0
    neighbours: int = 3
    ratio: float = 0.99
    adapt: bool = True
    replaced: int = 45
    report_within_s: float = 14400.0

    alarm: ClassVar[tuple[int, int]] = (1, 1)
    label_defaults: ClassVar[Mapping[str, float]] = packaged("model/entropy_knn")["labels"]
    adaptive: ClassVar[bool] = True
    trains_network: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("step_uv", "epochs", "decide_every_s", "max_gap_s", "ratio", "report_within_s")
        for name in ("neighbours", "replaced"):
            count = getattr(self, name)
            require(
                1 <= count <= self.epochs, f"model.{name} is {count}. Set it from 1 to model.epochs, {self.epochs}."
            )

    def step_s(self, signal: Signal) -> float:
        return signal.window_s * max(1, round(self.decide_every_s / signal.window_s))

    def front_end(self, signal: Signal) -> ShannonEntropy:
        return ShannonEntropy(signal, self.step_uv)

    def fit(self, data: FoldData) -> Head:
        rng, baselines = np.random.default_rng(data.seed), []
        for label, name in ((INTERICTAL, "normal"), (PREICTAL, "pre-seizure")):
            found = np.flatnonzero(data.train.label == label)
            require(
                len(found) >= self.epochs,
                f"The {name} baseline needs {self.epochs} epochs, and there are {len(found)}. Lower model.epochs.",
            )
            baselines.append(data.train.features(rng.choice(found, self.epochs, replace=False)).flatten(1).numpy())
        return KnnHead(self, data.signal, np.stack(baselines))

    def load(self, folder: Path, signal: Signal) -> Head:
        path = folder / _BASELINES
        with interpreting(path, "It may be another model's. Restore it, or train again."):
            baselines = np.array(read_json(path), np.float32).reshape(2, self.epochs, len(signal.channels))
        return KnnHead(self, signal, baselines)


class KnnHead(Head):
    """The normal and the pre-seizure baseline, `(2, epochs, channels)`. Scoring with feedback leaves them adapted."""

    def __init__(self, model: EntropyKnn, signal: Signal, baselines: np.ndarray) -> None:
        self.baselines = baselines
        self._settings = {name: getattr(model, name) for name in _RULE_SETTINGS}
        self._times = {"epoch_s": signal.window_s, "step_s": model.step_s(signal)}

    def score(self, windows: Windows, feedback: Feedback | None = None) -> Prediction:
        """Replay the windows as a device sees them, for a user who reports each seizure at its onset."""
        labels = feedback.labels if feedback else Labels()
        knn = AdaptiveKnn(KnnRule.of(asdict(labels) | self._settings | self._times), self.baselines)
        alarms = Alarms(feedback.rule) if feedback else None
        coming = sorted(feedback.seizures if feedback else (), reverse=True)
        entropies = (row for batch in windows.batches() for row in batch.flatten(1).numpy())
        probabilities = np.full(len(windows), np.nan, np.float32)
        for index, (time_s, entropy) in enumerate(zip(windows.time_s.tolist(), entropies, strict=True)):
            while coming and coming[-1].onset_s <= time_s + TOLERANCE_S:
                # The end is only ever compared with the times of alarms and onsets that have passed.
                seizure = coming.pop()
                knn.seizure(seizure.onset_s, seizure.end_s)
            probability = knn.judge(time_s, entropy)
            if probability is not None:
                probabilities[index] = probability
                if alarms and len(alarms.feed(time_s, probabilities[index])):
                    knn.alarm(time_s)
        self.baselines = knn.baselines
        return Prediction(probabilities)

    def save(self, folder: Path) -> None:
        write_json(folder / _BASELINES, self.baselines)

    def to_onnx(self, example: Tensor) -> "onnx.ModelProto":
        """The graph ends at the entropies `(batch, channels)`, as all that follows has state."""
        from preictal.models.graphs import from_torch

        return from_torch(nn.Flatten(), example)

    def judge(self) -> dict[str, Any]:
        return {"name": "adaptive_knn", **self._settings, "baselines": self.baselines.tolist()}
