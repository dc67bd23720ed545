"""Feature tables with real drift and nothing to predict: each subject keeps their seizures, and gets another's rows.

    python benchmarks/swap_tables.py data/features OUT [--seed 0] [--same chb01,chb21]

All subjects need the same columns and step. The other subject's rows are taken in time order from a random start,
without those from 35 minutes before an onset to 30 minutes after it, and run backwards where they give out.
"""

import argparse
import zlib
from pathlib import Path

import numpy as np

from preictal.datasets import Features, Subject
from preictal.files import write_columns, write_csv


def row_times(subject: Subject) -> np.ndarray:
    return np.concatenate(
        [each.start_s + np.arange(1, each.samples + 1) / each.sample_rate for each in subject.recordings]
    )


def calm_rows(subject: Subject) -> np.ndarray:
    """`(columns, rows)`, there and back again, so that they can be read in a ring without a jump."""
    time_s = row_times(subject)
    calm = np.ones(len(time_s), bool)
    for seizure in subject.seizures:
        calm &= (time_s < seizure.onset_s - 35 * 60) | (time_s > seizure.onset_s + 30 * 60)
    rows = np.hstack([each.source.read(0, each.samples) for each in subject.recordings])[:, calm]
    return np.hstack([rows, rows[:, ::-1]])


def write_swapped(subject: Subject, other: Subject, random: np.random.Generator, folder: Path) -> None:
    ring, time_s = calm_rows(other), row_times(subject)
    rows = ring.take(random.integers(ring.shape[1]) + np.arange(len(time_s)), axis=1, mode="wrap")
    ends = np.cumsum([each.samples for each in subject.recordings])
    for number, part in enumerate(np.split(np.arange(len(time_s)), ends[:-1])):
        values = dict(zip(subject.channels, map(list, rows[:, part]), strict=True))
        write_columns(folder / f"part{number}.csv", {"time_s": time_s[part].tolist(), **values})
    seizures = ({"onset_s": each.onset_s, "end_s": each.end_s} for each in subject.seizures)
    write_csv(folder / "seizures.csv", ("onset_s", "end_s"), seizures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("root", type=Path, help="the real tables")
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--same", nargs="*", default=["chb01,chb21"], help="subjects that are one person")
    options = parser.parse_args()
    data = Features(root=options.root)
    subjects = [data.load(name) for name in data.find()]
    if len({(each.channels, each.sample_rate, each.clock) for each in subjects}) > 1 or subjects[0].clock != "true":
        parser.error("all subjects need rows on a clock, with the same columns and step")
    for subject in subjects:
        own = {subject.name}.union(*(names for each in options.same if subject.name in (names := each.split(","))))
        others = [each for each in subjects if each.name not in own]
        if not others:
            parser.error(f"there is nobody else to give {subject.name} their rows")
        random = np.random.default_rng([options.seed, zlib.crc32(subject.name.encode())])
        write_swapped(subject, others[random.integers(len(others))], random, options.out / subject.name)


if __name__ == "__main__":
    main()
