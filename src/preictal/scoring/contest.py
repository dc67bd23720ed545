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
from preictal.tables.cells import tidy
from preictal.tables.reader import read_table
from preictal.tables.table import Table

COLUMNS = ("subject", "clips", "preictal_clips", "auc", "auc_public", "auc_private", "mean_auc")
_BOARDS = ("public", "private")
_ALIASES = {
    "clip": ("file", "image", "file name", "id"),
    "subject": ("patient",),
}
_LABELS, _SCORES = ("preictal", "class", "label"), ("probability", "prob", "score", "prediction")
_WORDS = {"true": 1, "preictal": 1, "false": 0, "interictal": 0}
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
    # A table may hold both, and a submission that was scored by its labels would be perfect.
    given, truth = _read(submission, "score", (*_SCORES, *_LABELS)), _read(key, "label", (*_LABELS, *_SCORES))
    boards, board_notes = _boards(truth)
    scores, labels = given.numbers("score"), np.where(boards == "ignored", -1, _labels(truth))
    names = given.text("clip"), truth.text("clip")
    ours, theirs = (_keys(table, "subject" in given and "subject" in truth) for table in (given, truth))
    rows, known, labelled = {clip: row for row, clip in enumerate(ours)}, set(theirs), np.flatnonzero(labels >= 0)
    require(len(labelled), f"{key} labels no clip. Give each 1 for preictal or 0 for interictal.")

    faults = []
    for table, keys, spelt in ((given, ours, names[0]), (truth, theirs, names[1])):
        if "" in spelt:
            raise table.error(spelt.index(""), "clip", "is empty", "Name the clip in every row.")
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
        notes.append(
            f"{len(unlabelled):,} clips are unlabelled or ignored in the key, and are left out: {few(unlabelled)}."
        )

    own = [rows[theirs[row]] for row in labelled]
    subjects = np.array([_subject(name) for name in names[1]])[labelled]
    for table, order in ((given, own), (truth, labelled)):
        subjects = np.array(table.text("subject"))[order] if "subject" in table else subjects
    require(POOLED not in subjects, f"A subject is named {POOLED}, as the summary's last row is. Rename it.")
    notes += [*board_notes, *given.notes, *truth.notes]
    return Entry(subjects, boards[labelled], labels[labelled] == 1, scores[own], tuple(notes))


def _read(path: Path, column: str, spellings: tuple[str, ...]) -> Table:
    aliases = _ALIASES | {column: spellings}
    return read_table(path, ("clip", column), optional=("usage", "subject"), aliases=aliases, headless=True)


def _keys(table: Table, by_subject: bool) -> list[tuple[str, str]]:
    subjects = table.text("subject") if by_subject else [""] * len(table)
    return [(_clip_key(subject), _clip_key(clip)) for subject, clip in zip(subjects, table.text("clip"), strict=True)]


def _labels(key: Table) -> np.ndarray:
    """1, 0, or -1 where the key gives none."""
    labels = np.array([_WORDS.get(word.casefold(), -1) for word in key.text("label")], float)
    labels[labels < 0] = np.nan_to_num(key.select(labels < 0).numbers("label", allow_empty=True), nan=-1)
    if len(wrong := np.flatnonzero(~np.isin(labels, (-1, 0, 1)))):
        mend = "A key has 1 for preictal and 0 for interictal. Are submission and key swapped?"
        raise key.error(int(wrong[0]), "label", "is no label", mend)
    return labels


def _boards(key: Table) -> tuple[np.ndarray, list[str]]:
    """Whether each clip is public, private or ignored, from whichever column says so; and a note on the others."""
    for column in key.columns:
        words = np.array([tidy(word).casefold().strip(".") for word in key.text(column)])
        if column not in ("clip", "subject") and np.isin(words, _BOARDS).any():
            odd = np.flatnonzero(~np.isin(words, (*_BOARDS, "ignored")))
            return words, [
                f"{len(odd):,} clips are neither public nor private, first at {key.where(row)}." for row in odd[:1]
            ]
    return np.full(len(key), ""), []


def _stem(name: str) -> str:
    stem = re.sub(r"(?i)\.mat$", "", re.split(r"[/\\]", tidy(name))[-1])
    contest = any(pattern.fullmatch(stem) for pattern in (_NAME_2014, _NAME_2016, _RENAMED_2016))
    return _RENAMED_2016.sub(r"new_\1_\2", stem) if contest else tidy(name)


def _clip_key(name: str) -> str:
    """The same for each spelling of a clip's name. A spreadsheet turns 007 into 7."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", _stem(name).casefold())


def _subject(name: str) -> str:
    if match := _NAME_2014.fullmatch(_stem(name)):
        return match[1]
    match = _NAME_2016.fullmatch(_stem(name))
    return f"Patient_{int(match[1])}" if match else ""
