"""Small folders of feature tables."""

from datetime import datetime, timedelta

import numpy as np

START, STEP_S, COLUMNS = datetime(2024, 3, 14, 21), 10, ("alpha", "beta", "gamma")
ONSETS_H = (6, 16, 26)


def features(seed=0, effect=2.0, hours=32):
    """Each row's end and its values: noise, in which beta rises before each onset."""
    time_s = np.arange(STEP_S, hours * 3600 + 1, STEP_S)
    values = np.random.default_rng(seed).normal(size=(len(time_s), len(COLUMNS))).round(3)
    until_s = np.array(ONSETS_H)[:, None] * 3600 - time_s
    values[((until_s >= 0) & (until_s < 2100)).any(axis=0), 1] += effect
    return time_s, values


def stamp(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat()


def write_rows(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in (header, *rows)), encoding="utf-8")
    return path


def write_subject(folder, time_s, values, columns=COLUMNS):
    write_rows(
        folder / "rows.csv",
        ("time", *columns),
        ([stamp(at), *row] for at, row in zip(time_s, values.tolist(), strict=True)),
    )
    write_rows(
        folder / "seizures.csv", ("onset", "end"), ([stamp(at * 3600), stamp(at * 3600 + 60)] for at in ONSETS_H)
    )
    return folder.parent


def write_clips(folder, seed=0, effect=1.5, unlabelled=24, test_shift=0.0):
    """Hours of three clips of four rows, four of them preictal. Odd unlabelled clips have the effect."""
    random, rows = np.random.default_rng(seed), []
    clips = [(f"c{at}", int(at // 3 % 3 == 0), f"hour {at // 3}") for at in range(36)]
    clips += [(f"{folder.name}_test_segment_{at:04}.mat", "", "") for at in range(unlabelled)]
    for at, (name, label, group) in enumerate(clips):
        values = random.normal(size=(4, len(COLUMNS))) + (test_shift if label == "" else 0)
        values[:, 1] += effect * (at % 2 if label == "" else label)
        rows += [(name, label, group, 30 * (step + 1), *row) for step, row in enumerate(values.round(3).tolist())]
    write_rows(folder / "features.csv", ("clip", "label", "group", "time_s", *COLUMNS), rows)
    return folder.parent
