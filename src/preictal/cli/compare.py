"""usage: preictal compare runs=[RUN,RUN] [out=DIR]
       preictal compare runs=MULTIRUN [out=DIR]

Set runs side by side, per subject and pooled, with paired tests. Runs that differ in their seed alone are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from preictal.cli.config import output_folder, quoted, read_settings
from preictal.cli.results import refuse_run
from preictal.cli.summary import print_comparison
from preictal.report.comparison import write_compared
from preictal.report.figures import drawing_aside
from preictal.scoring.comparison import compare_runs
from preictal.settings import build


@dataclass(frozen=True)
class Settings:
    runs: tuple[str, ...]
    out: Path | None = None


@drawing_aside()
def main(arguments: Sequence[str]) -> None:
    settings = build(Settings, read_settings("compare", [_paths_quoted(each) for each in arguments], __doc__))
    refuse_run(settings.out)
    comparison = compare_runs([Path(run).expanduser() for run in settings.runs])
    out = output_folder(settings.out, "compare")
    write_compared(comparison, out)
    print_comparison(comparison)
    print(f"\nReport: {out / 'comparison.html'}")


def _paths_quoted(argument: str) -> str:
    """Paths as they were typed: Hydra's grammar has its own ideas of spaces, = and names such as 007."""
    name, _, value = argument.partition("=")
    if name != "runs" or not value or value == "null" or value.lstrip("[ ")[:1] in ("'", '"'):
        return argument
    paths = value[1:-1].split(",") if value[0] + value[-1] == "[]" else [value]
    return f"runs=[{','.join(quoted(path.strip()) for path in paths if path.strip())}]"
