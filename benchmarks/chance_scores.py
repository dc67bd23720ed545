"""How often the tests against chance pass scores that have no skill, on CHB-MIT's real timelines.

    python benchmarks/chance_scores.py data/chbmit [--keep DIR]

Only the files' headers and the annotations are read. The scores are made up: a normal process with a memory of some
minutes or hours, which says yes while it is above a limit. The last line times `preictal score` on the first setting.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal, special

from preictal.datasets.chbmit import ChbMit
from preictal.datasets.subject import Subject
from preictal.files import write_csv
from preictal.protocol.labels import Labels, label_timeline
from preictal.protocol.spans import encloses
from preictal.runs.heldout import HeldOut, Scores
from preictal.scoring import Alarm
from preictal.scoring.evaluation import evaluate_scores

CASES = tuple(f"chb{number:02}" for number in (1, 2, 3, 5, 9, 10, 13, 14, 18, 19, 20, 21, 23))
SUBJECTS, STEP_S = 200, 30.0


@dataclass(frozen=True)
class Setting:
    name: str
    memory_s: float
    limit: float
    skill: float = 0.0


SETTINGS = (
    Setting("no skill, memory 20 min, yes 16% of the time", 1200, 1),
    Setting("no skill, memory 20 min, yes 50% of the time", 1200, 0),
    Setting("no skill, memory 1 h, yes 16% of the time", 3600, 1),
    Setting("no skill, memory 3 h, yes 16% of the time", 10_800, 1),
    Setting("always yes", 1200, -100),
    Setting("strong skill, memory 20 min", 1200, 1, skill=3),
)


def simulate(cases: list[Subject], setting: Setting, only_labelled: bool) -> Iterator[HeldOut]:
    random, keep = np.random.default_rng(0), np.exp(-STEP_S / setting.memory_s)
    for number in range(SUBJECTS):
        case = cases[number % len(cases)]
        timeline = label_timeline(case, Labels())
        time_s = np.concatenate([np.arange(each.start_s + STEP_S, each.end_s + 1, STEP_S) for each in case.recordings])
        preictal, interictal = (
            encloses(each, time_s - STEP_S, time_s) for each in (timeline.preictal, timeline.interictal)
        )
        steps = (time_s // STEP_S).astype(int)
        noise = random.normal(size=steps[-1] + 1)
        wander = signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, zi=[keep * random.normal()])[0][steps]
        probability = special.expit(wander - setting.limit + setting.skill * preictal)
        scored = preictal | interictal | (not only_labelled)
        label, time_s = np.select([preictal, interictal], [1, 0], -1)[scored], time_s[scored]
        scores = Scores(time_s, probability[scored], label, label * 0, np.full(len(label), ""), time_s)
        name, whole = f"{case.name}_{number}", not only_labelled
        yield HeldOut(name, scores, STEP_S, case.seizures, timeline.recorded, synthetic=True, all_time=whole)


def time_score(subjects: list[HeldOut], folder: Path) -> None:
    windows = (
        {"subject": each.subject, "time_s": time_s, "probability": round(probability, 5)}
        for each in subjects
        for time_s, probability in zip(each.scores.time_s.tolist(), each.scores.probability.tolist(), strict=True)
    )
    write_csv(folder / "scores.csv", ("subject", "time_s", "probability"), windows)
    seizures = ({"subject": each.subject, **vars(seizure)} for each in subjects for seizure in each.seizures)
    write_csv(folder / "seizures.csv", ("subject", "onset_s", "end_s"), seizures)
    settings = ["scores=scores.csv", "seizures=seizures.csv", "synthetic=true", "out=results"]
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "preictal", "score", *settings], cwd=folder, check=True, stdout=subprocess.DEVNULL
    )
    rows = sum(len(each.scores.time_s) for each in subjects)
    print(
        f"preictal score on {rows:,} rows: {time.perf_counter() - start:.0f} s, "
        f"report {(folder / 'results' / 'report.html').stat().st_size / 1e6:.1f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("root", type=Path, help="the folder of CHB-MIT")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the timed tables and their report")
    options = parser.parse_args()
    cases = [ChbMit(root=options.root).load(name) for name in CASES]

    print(
        f"Share of {SUBJECTS} subjects under 0.05. All time scored: p_value, p_surrogate. Labelled windows: the same."
    )
    for setting in SETTINGS:
        shares = []
        for only_labelled in (False, True):
            rows = evaluate_scores(list(simulate(cases, setting, only_labelled)), Labels(), Alarm(k=8, n=10)).summary
            for test in ("p_value", "p_surrogate"):
                shares.append(np.mean([row[test] is not None and row[test] < 0.05 for row in rows[:-1]]))
        print(f"{setting.name:<46}", *(f"{share:7.1%}" for share in shares), flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        time_score(list(simulate(cases, SETTINGS[0], False)), options.keep or Path(scratch))


if __name__ == "__main__":
    main()
