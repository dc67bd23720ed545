"""Damages tables and seizure lists at random, and reads them under a cap on memory and on CPU time.

    python tests/fuzz_tables.py CASES [SEED]

Each must give a result or a `PreictalError`. Anything else is printed with its case, and the exit status is 1.
"""

import io
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
from edf_writer import START, noise, write_edf

from preictal.datasets import Bids, EdfFolders
from preictal.datasets.assemble.seizure_marks import SeizureMarks
from preictal.datasets.chbmit.annotations import read_binary, read_summary
from preictal.datasets.freiburg.onsets import from_table, from_texts
from preictal.errors import PreictalError
from preictal.formats.signal_file import Annotation
from preictal.protocol.labels import Labels, label_timeline
from preictal.scoring.outside import read_outside

MEMORY_BYTES, CASE_S = 2 << 30, 10
ODD = [
    *[
        "0",
        "-1",
        "1e308",
        "-1e308",
        "1e-320",
        "nan",
        "inf",
        "1,200",
        "1:30",
        "99:99:99",
        "24:00",
        "(5)",
        "n/a",
        "bckg",
        "impd",
        "sz",
        "sub-1",
        "p2",
        "1E+999",
        "MAR1",
        "²",
    ],
    *["9999-12-31T23:59:59-12:00", "0001-01-01T00:00+14:00", "1000-01-01T00:00+23:59", "8999-12-31T23:59", "99999.9"],
    *[
        "2021-02-30T10:00",
        "2021-10-31T02:30+01:00",
        "2021-03-04T22:00Z",
        "22:00+25:00",
        "12/13/14",
        "٣",
        "発作",
        "\x00",
        '"',
        "#",
        "..",
        "/",
        "\\",
    ],
    *("", " ", "\n", "\r", "\t", ";", "\ufeff", "4 Mar 21 22:00 EST", "Mar 4 2021 22:00 +99", "no seizure"),
    *("9" * 5000, "no sz " * 3000, " " * 20_000, "1:" * 5000, "a/" * 5000, "," * 5000, "[" * 20_000),
]
RUN = "sub-1/eeg/sub-1_task-x_run-1"
SEEDS = [
    ("edf/p1/seizures.csv", "subject,file,onset_s,end_s,type\np1,a.edf,10.5,30,sz\np1,b,20,25,bckg\np2,a,1,2,sz\n"),
    ("edf/p1/seizures.csv", "file;onset;end\na;22:00:10;22:00:30\nb.edf;23.00.10;23.00.20\n"),
    ("edf/p1/seizures.csv", "onset,end\n2021-03-04T22:00:10+01:00,22:00:30\n2021-03-04T22:00:10Z,2021-03-04 22:01\n"),
    ("edf/seizures.txt", "patient date start duration\np1 04/03/2021 22:00:10 20\np1 13/03/2021 23:00 0:00:20\n"),
    ("edf/p1/start_times.csv", "file,start\na,2021-10-31T02:30:00+02:00\nb,2021-10-31T02:10:00+01:00\n"),
    ("edf/p1/seizures.xlsx", None),
    (f"bids/{RUN}_events.tsv", f"onset\tduration\teventType\tdateTime\n1\t5\tsz\t{START}\n20\t3\timpd\t{START}\n"),
    (f"bids/{RUN}_channels.tsv", "name\ttype\tstatus\nC3\tEEG\tgood\nC4\tEEG\tbad\n"),
    (f"bids/{RUN}_eeg.json", '{"PowerLineFrequency": 50, "Notes": [1, {"a": 2}]}'),
    (
        "bids/sub-1/sub-1_scans.tsv",
        "filename\tacq_time\neeg/sub-1_task-x_run-1_eeg.edf\t2021-03-04T22:00:00Z\n"
        "eeg/sub-1_task-x_run-2_eeg.eeg\t2021-03-05T22:00:00\n",
    ),
    ("score/scores.csv", "subject,time_s,probability\np1,30,0.1\np1,60,0.2\np1,90,0.9\n007,30,0.5\n007,60,0.5\n"),
    ("score/seizures.csv", "subject,onset_s,end_s\nP1,500,560\n7,100,110\n"),
    (
        "summary/chb01-summary.txt",
        "File Name: chb01_03.edf\nFile Start Time: 13:43:04\nNumber of Seizures in File: 1\n"
        "Seizure Start Time: 29 seconds\nSeizure End Time: 30 seconds\n",
    ),
    ("binary/a.seizures", "\0\xec\0\0\0\x10\0\x80\x05\x84\x02\xfcab\0\0"),
    ("text/info.txt", "EEG seizure onset (sample)\tEEG seizure end (sample)\n010403ba_0007 91100 96090\n"),
    ("table/seizures.csv", "patient,filename,start,end\n1,010403ba_0007,91100,96090\n"),
    ("marks/a.txt", "no clinical seizure\nSeizure #1 onset\nictal build-up\nsz end, pt stops talking\n"),
]


def workbook():
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Day 2")):
        sheet.append(["file", "onset", "duration", "type"])
        sheet.append(["a", datetime(2021, 3, 4, 22, 0, 10), time(0, 0, 20), "sz"])
        sheet.append(["b", START + timedelta(hours=1), 12.5, "sz"])
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name) for name in sorted(archive.namelist()) if not name.startswith("docProps")}


def damaged(rng, content):
    for _ in range(rng.choice((1, 1, 2, 4))):
        at, kind = rng.randrange(len(content) + 1), rng.random()
        cells = list(re.finditer(rb'[^,;\s<>"]+' if kind < 0.4 else rb"\d+", content))
        if kind < 0.65 and cells:
            cell = rng.choice(cells)
            content = content[: cell.start()] + rng.choice(ODD).encode() + content[cell.end() :]
        elif kind < 0.8:
            content = content[:at] + rng.randbytes(rng.randint(1, 3)) + content[at + rng.randint(0, 3) :]
        elif kind < 0.9:
            content = (
                content[:at] + content[at : at + rng.randint(1, 60)] * rng.choice((0, 2, 200)) + content[at + 60 :]
            )
        elif kind < 0.95:
            content = content[:at]
        else:
            content = content.decode("latin-1").encode(rng.choice(("utf-16", "utf-16-be", "utf-32", "utf-8-sig")))
    return content


def read(root, name):
    path, kind = root / name, name.partition("/")[0]
    if kind in ("edf", "bids"):
        subject = EdfFolders(root=root / kind).load("p1") if kind == "edf" else Bids(root=root / kind).load("sub-1")
        label_timeline(subject, Labels())
        subject.fingerprint()
    elif kind == "score":
        read_outside(root / "score/scores.csv", root / "score/seizures.csv", Labels())
    elif kind == "marks":
        marks = [Annotation(10 * at, 0, text) for at, text in enumerate(path.read_text("latin-1").splitlines())]
        for pattern in (None, "sz|seizure"):
            SeizureMarks(pattern).find({"a": marks}, {"a": 0})
    elif kind == "text":
        from_texts([path])
    else:
        {"summary": read_summary, "binary": read_binary, "table": from_table}[kind](path)


def too_slow(*_):
    raise KeyboardInterrupt(f"over {CASE_S} s")  # which no handler of the product's takes for bad input


def fuzz(root, cases, seed):
    for index, name in enumerate(("edf/p1/a", "edf/p1/b", "edf/p2/a", f"bids/{RUN}_eeg", f"bids/{RUN[:-1]}2_eeg")):
        write_edf(root / f"{name}.edf", noise(["C3", "C4"], 60, 1, index), START + timedelta(hours=index))
    parts, outcomes = workbook(), Counter()
    for case in range(cases):
        rng = random.Random(f"{seed} {case}")
        name, text = SEEDS[case % len(SEEDS)]
        (path := root / name).parent.mkdir(exist_ok=True)
        for other, clean in SEEDS if name.startswith("score") else ():
            if other.startswith("score"):
                (root / other).write_text(clean)
        if text is None:
            chosen = rng.choice([each for each in parts if "theme" not in each])
            with zipfile.ZipFile(path, "w") as archive:
                for part, content in parts.items():
                    archive.writestr(part, damaged(rng, content) if part == chosen else content)
        else:
            path.write_bytes(damaged(rng, text.encode("latin-1")))
        signal.setitimer(signal.ITIMER_PROF, CASE_S)
        try:
            read(root, name)
            outcomes["read"] += 1
        except PreictalError:
            outcomes["refused"] += 1
        except (Exception, KeyboardInterrupt):
            outcomes["failed"] += 1
            print(f"Case {case}, {name}: {path.read_bytes()[:300]!r}\n{traceback.format_exc(-3)[-1500:]}")
        signal.setitimer(signal.ITIMER_PROF, 0)
        path.unlink()
    return outcomes


def main(cases, seed="0"):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, too_slow)
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        outcomes = fuzz(Path(folder), int(cases), seed)
    print(f"{outcomes['read']} read, {outcomes['refused']} refused, {outcomes['failed']} failed")
    return outcomes["failed"] > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
