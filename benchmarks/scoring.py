"""The alarm rule on 40 hours of made-up 2 s windows, beside a plain loop; and all of a subject's figures."""

import time
from collections import deque

import numpy as np

from preictal.datasets import Seizure
from preictal.protocol import Labels
from preictal.protocol.spans import spans
from preictal.rules.alarms import AlarmRule, Alarms
from preictal.runs.heldout import HeldOut, Scores
from preictal.scoring import Alarm
from preictal.scoring.evaluation import evaluate_scores

WINDOWS = 72_000


def plain_alarms(rule: AlarmRule, time_s: np.ndarray, probability: np.ndarray) -> list[float]:
    positive, alarms = deque[float](), []
    for now, value in zip(time_s.tolist(), probability.tolist(), strict=True):
        if value >= rule.threshold:
            positive.append(now)
        while positive and positive[0] <= now - rule.n * rule.step_s:
            positive.popleft()
        if len(positive) >= rule.k and (not alarms or now - alarms[-1] >= rule.refractory_s):
            alarms.append(now)
    return alarms


def main() -> None:
    time_s, onsets_s = 2.0 * np.arange(1, WINDOWS + 1), np.arange(1, 7) * 21_000.0
    label = ((time_s[:, None] > onsets_s - 2100) & (time_s[:, None] <= onsets_s - 300)).any(1).astype(int)
    probability = np.clip(np.random.default_rng(0).normal(0.35 + 0.25 * label + 0.2 * np.sin(time_s / 5000), 0.2), 0, 1)
    rule, labels = AlarmRule(90, 150, 2.0, 2100.0), Labels()
    scores = Scores(time_s, probability, label, 0 * label, np.full(WINDOWS, "day"), time_s)
    held = HeldOut(
        "made up", scores, 2.0, tuple(Seizure(each, each + 60) for each in onsets_s), spans([(0, time_s[-1])])
    )
    contenders = {
        "plain": lambda: plain_alarms(rule, time_s, probability),
        "ours": lambda: Alarms(rule).feed(time_s, probability).tolist(),
        "all": lambda: evaluate_scores([held], labels, Alarm(k=90, n=150)).summary,
    }
    assert contenders["plain"]() == contenders["ours"]()
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(5):
        for name, contender in contenders.items():
            start = time.process_time()
            contender()
            best[name] = min(best[name], 1000 * (time.process_time() - start))
    print(
        f"Alarms on {WINDOWS:,} windows: plain loop {best['plain']:.1f} ms, preictal {best['ours']:.1f} ms "
        f"({best['plain'] / best['ours']:.1f} times as fast)"
    )
    print(f"All figures, with the surrogate test: {best['all']:.0f} ms")


if __name__ == "__main__":
    main()
