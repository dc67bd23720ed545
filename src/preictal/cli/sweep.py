"""A multirun: one run folder for each job, then their comparison."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from preictal.cli.config import output_folder
from preictal.cli.failures import Failures
from preictal.cli.job import Job
from preictal.cli.launch import launch
from preictal.cli.summary import print_comparison
from preictal.errors import require
from preictal.report import write_comparison
from preictal.training.parallel import run_apart


def sweep(settings: Mapping[str, dict[str, Any]], out: Path | None, launcher: Sequence[str]) -> int:
    """Run every job, whichever of them fail. Returns the exit status."""
    require(out is None or not (out / "run.json").exists(), f"out={out} is a single run. Name a new folder.")
    out = output_folder(out, "multirun")
    failed = Failures(out / "failed", [out / name for name in settings])
    waiting = {}
    for number, (name, values) in enumerate(settings.items(), 1):
        try:
            job = Job.of(values, out.resolve().name)
            if launcher:
                waiting[out / name] = job
            else:
                print(f"\nJob {number} of {len(settings)}: {name}", file=sys.stderr)
                run_apart(partial(job.run, out / name))
        except Exception as error:
            failed.add(out / name, error)
        except KeyboardInterrupt as error:
            error.add_note(f"Finished folds are kept: the same command with out={out} resumes the sweep.")
            raise
    if waiting:
        launch(waiting, out, launcher, failed)

    finished = [out / name for name in settings if out / name not in failed.errors]
    if len(finished) > 1:
        print_comparison(write_comparison(finished, out))
        print(f"Comparison: {out / 'comparison.html'}")
    if failed.errors:
        names = ", ".join(run.name for run in failed.errors)
        print(f"preictal: Failed jobs: {names}. The reasons are in {out / 'failed'}.", file=sys.stderr)
    return 1 if failed.errors else 0
