"""A contest's submission, judged against its answer key."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from preictal.datasets.assemble.folders import natural_key
from preictal.errors import few, require
from preictal.scoring.summary import POOLED, Row
from preictal.scoring.windows import Windows
from preictal.tables.reader import read_table
from preictal.tables.table import Table

COLUMNS = ("subject", "clips", "preictal_clips", "auc", "auc_public", "auc_private", "mean_auc")
_BOARDS = ("public", "private")
_ALIASES = {
    "clip": ("file", "image", "file name", "id"),
    "preictal": ("class", "label", "probability", "score", "prediction"),
    "subject": ("patient",),
}
_NAME_2014 = re.compile(r"(.+)_(?:test|preictal|interictal)_segment_\d+", re.I)
_NAME_2016 = re.compile(r"(?:new_)?(\d+)_\d+", re.I)
_RENAMED_2016 = re.compile(r"pat(\d+)test_(\d+)_0", re.I)  # the later release; the last 0 is no label


@dataclass(frozen=True)
class Entry:
    """Each clip of the key: its subject ("" if unknown), board, label, and the submission's score."""

    subject: np.ndarray
    board: np.ndarray
    preictal: np.ndarray
    score: np.ndarray
    notes: tuple[str, ...]

    @property
    def subjects(self) -> list[str]:
        return sorted(set(self.subject.tolist()) - {""}, key=natural_key)

    def clips(self, subject: str, board: str | None = None) -> Windows:
        chosen = ((self.subject == subject) | (subject == POOLED)) & ((self.board == board) | (board is None))
        return Windows(self.preictal[chosen], self.score[chosen], self.score[chosen] >= 0.5)

    @property
    def summary(self) -> list[Row]:
        """The rows of summary.csv. The last is `all`: one AUC over every clip, which is what the contests rank by."""
        rows: list[Row] = []
        for subject in (*self.subjects, POOLED):
            clips = self.clips(subject)
            rows.append(
                {"subject": subject, "clips": len(clips.preictal), "preictal_clips": int(clips.preictal.sum())}
                | {"auc": clips.auc(), "mean_auc": None}
                | {f"auc_{board}": self.clips(subject, board).auc() for board in _BOARDS}
            )
        aucs = [row["auc"] for row in rows[:-1] if row["auc"] is not None]
        rows[-1]["mean_auc"] = fmean(aucs) if aucs else None
        return rows


def read_entry(submission: Path, key: Path) -> Entry:
    """Match two tables of `clip, preictal`. Every labelled clip of the key needs one score."""
    given, truth = _read(submission), _read(key)
    scores, labels = given.numbers("preictal"), _labels(truth)
    names = given.text("clip"), truth.text("clip")
    ours, theirs = ([_clip_key(name) for name in each] for each in names)
    rows, known, labelled = {clip: row for row, clip in enumerate(ours)}, set(theirs), np.flatnonzero(labels >= 0)
    require(len(labelled), f"{key} labels no clip. Give each 1 for preictal or 0 for interictal.")

    faults = []
    for table, keys, spelt in ((given, ours, names[0]), (truth, theirs, names[1])):
        if "" in keys:
            raise table.error(keys.index(""), "clip", "is empty", "Name the clip in every row.")
        counts = Counter(keys)
        if again := {clip: row for row, clip in enumerate(keys) if counts[clip] > 1}:
            where, which = table.where(min(again.values())), few(spelt[row] for row in again.values())
            faults.append(f"{where}: {len(again):,} clips are repeated: {which}. Keep one row for each.")
    if missing := [names[1][row] for row in labelled if theirs[row] not in rows]:
        faults.append(f"{submission} lacks {len(missing):,} clips of the key: {few(missing)}. Give each a score.")
    surplus = [name for name, clip in zip(names[0], ours, strict=True) if clip not in known]
    notes = [f"{len(surplus):,} clips of {submission} are not in the key: {few(surplus)}."] if surplus else []
    require(not faults, " ".join(faults + notes))
    if unlabelled := [names[1][row] for row in np.flatnonzero(labels < 0)]:
        notes.append(f"{len(unlabelled):,} clips have no label in the key, and are left out: {few(unlabelled)}.")

    own = [rows[theirs[row]] for row in labelled]
    subjects = np.array([_subject(name) for name in names[1]])[labelled]
    for table, order in ((given, own), (truth, labelled)):
        subjects = np.array(table.text("subject"))[order] if "subject" in table else subjects
    require(POOLED not in subjects, f"A subject is named {POOLED}, as the summary's last row is. Rename it.")
    notes += [*given.notes, *truth.notes]
    return Entry(subjects, _boards(truth)[labelled], labels[labelled] == 1, scores[own], tuple(notes))


def _read(path: Path) -> Table:
    return read_table(path, ("clip", "preictal"), optional=("usage", "subject"), aliases=_ALIASES, headless=True)


def _labels(key: Table) -> np.ndarray:
    """1, 0, or -1 where the key gives none."""
    labels = np.nan_to_num(key.numbers("preictal", allow_empty=True), nan=-1)
    if len(wrong := np.flatnonzero(~np.isin(labels, (-1, 0, 1)))):
        mend = "A key has 1 for preictal and 0 for interictal. Are submission and key swapped?"
        raise key.error(int(wrong[0]), "preictal", "is no label", mend)
    return labels


def _boards(key: Table) -> np.ndarray:
    """Whether each clip is public or private, from whichever column says so."""
    for column in key.columns:
        words = np.array([word.casefold() for word in key.text(column)])
        if column not in ("clip", "subject") and np.isin(words, _BOARDS).any():
            return words
    return np.full(len(key), "")


def _stem(name: str) -> str:
    stem = re.sub(r"(?i)\.mat$", "", re.split(r"[/\\]", name)[-1])
    contest = any(pattern.fullmatch(stem) for pattern in (_NAME_2014, _NAME_2016, _RENAMED_2016))
    return _RENAMED_2016.sub(r"new_\1_\2", stem) if contest else name


def _clip_key(name: str) -> str:
    """The same for each spelling of a clip's name. A spreadsheet turns 007 into 7."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", _stem(name).casefold())


def _subject(name: str) -> str:
    if match := _NAME_2014.fullmatch(_stem(name)):
        return match[1]
    match = _NAME_2016.fullmatch(_stem(name))
    return f"Patient_{int(match[1])}" if match else ""
