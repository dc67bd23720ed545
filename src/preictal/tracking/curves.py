"""A subject's learning curves, from their files to a W&B run."""

import csv
import io
from collections import Counter
from pathlib import Path
from typing import Any

from preictal.training.lightning.module import CURVE_COLUMNS
from preictal.training.lightning.outputs import CURVES


class Curves:
    """Sends each row once, while other processes may be adding more."""

    def __init__(self, session: Any, subject: Path) -> None:
        self.session, self.subject = session, subject
        self._rows, self._bytes = Counter[str](), Counter[str]()

    def send_new(self) -> None:
        # Runs of the first release have a curve only in each finished fold's folder.
        finished = {path.parent.name: path for path in self.subject.glob("fold*/curve.csv")}
        growing = {path.stem: path for path in self.subject.glob(f"{CURVES}/fold*.csv")}
        for fold, path in sorted((finished | growing).items()):
            if path.stat().st_size > self._bytes[fold]:
                whole_lines = b"".join(path.read_bytes().rpartition(b"\n")[:2])
                self._bytes[fold] = len(whole_lines)
                for row in list(csv.DictReader(io.StringIO(whole_lines.decode())))[self._rows[fold] :]:
                    self._send(fold, row)

    def _send(self, fold: str, row: dict[str, str]) -> None:
        if not self._rows[fold]:
            self.session.define_metric(f"{fold}/*", step_metric="epoch")
        self._rows[fold] += 1
        prefix = "/".join(filter(None, (fold, row.get("trial") and f"trial{row['trial']}", row.get("stage"))))
        values = {f"{prefix}/{name}": float(row[name]) for name in CURVE_COLUMNS[1:] if row.get(name)}
        self.session.log({"epoch": int(row["epoch"]), **values})
