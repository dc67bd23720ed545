"""The table and the page of a submission that was judged against an answer key."""

from pathlib import Path

from preictal.files import write_csv
from preictal.report import charts
from preictal.report.blocks import Block, Section, Table
from preictal.report.page import Page
from preictal.report.wording import counted, number
from preictal.scoring.caveats import Caveat
from preictal.scoring.contest import COLUMNS, Entry
from preictal.scoring.summary import POOLED

CAVEAT = Caveat(
    "clips",
    "These figures rank clips, and say nothing of false alarms or time in warning. Clips of one hour are alike, so "
    "they are less certain than their number suggests. They hold only if nothing was chosen by looking at the key.",
)


def write_entry(entry: Entry, out: Path) -> None:
    write_csv(out / "summary.csv", COLUMNS, entry.summary)
    roc = charts.roc([entry.clips(name) for name in entry.subjects], entry.clips(POOLED), "clips")
    blocks: list[Block] = [table(entry), *([roc] if roc else [])]
    page = Page(
        title="A submission against its key",
        verdict=verdict(entry),
        good=False,
        caveats=[CAVEAT],
        remarks=entry.notes,
        stamp=CAVEAT.label,
        sections=[Section("Results", blocks)],
    )
    page.write(out / "report.html")


def verdict(entry: Entry) -> str:
    row = entry.summary[-1]
    if row["auc"] is None:
        return "There is no AUC, since the key has clips of one class only."
    boards = [
        f"{board} {row[f'auc_{board}']:.3f}" for board in ("public", "private") if row[f"auc_{board}"] is not None
    ]
    said = f"One AUC over all {counted(row['clips'], 'clip')}: {row['auc']:.3f}"
    said += f" ({', '.join(boards)})." if boards else "."
    if row["mean_auc"] is not None and len(entry.subjects) > 1:
        said += f" The mean within subjects is {row['mean_auc']:.3f}."
    return said


def table(entry: Entry) -> Table:
    rows = [
        {"Subject": row["subject"], "Clips": f"{row['clips']:,}", "Preictal": f"{row['preictal_clips']:,}"}
        | {
            "AUC": number(row["auc"], 3),
            "Public": number(row["auc_public"], 3),
            "Private": number(row["auc_private"], 3),
        }
        for row in entry.summary
    ]
    caption = "The row all also sets each subject's clips against the others', so it needs scores on one scale."
    return Table.of(rows, caption, totals=1)
