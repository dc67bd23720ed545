"""Everything that is written for one evaluation."""

from pathlib import Path

from preictal.report import wording
from preictal.report.blocks import charts_in
from preictal.report.figures import write_figures
from preictal.report.page import Page
from preictal.report.paper import standing, write_paper
from preictal.report.sections import SECTIONS
from preictal.report.tables import write_tables
from preictal.scoring import Evaluation
from preictal.scoring.verdict import BETTER


def write_results(evaluation: Evaluation, out: Path | str) -> None:
    """Write summary.csv, each subject's alarms and seizures, report.html and the figures for a paper into `out`."""
    out = Path(out)
    write_tables(evaluation, out)
    write_paper(evaluation, out / "paper.csv")
    page = Page(
        title=wording.title(evaluation),
        verdict=wording.verdict(evaluation),
        good=evaluation.summary[-1]["verdict"] == BETTER,
        caveats=evaluation.caveats,
        remarks=[*wording.remarks(evaluation), *standing(evaluation)],
        stamp=wording.stamp(evaluation),
        sections=[section for make in SECTIONS if (section := make(evaluation)).blocks],
    )
    page.write(out / "report.html")
    write_figures(charts_in(page.sections), page.stamp, out / "figures")
