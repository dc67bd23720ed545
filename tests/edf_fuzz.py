"""Feeds damaged EDF files to the reader, under a cap on memory and on the CPU time for each.

    python tests/edf_fuzz.py CASES [SEED]

A case must load and read, or give a `PreictalError`. Anything else ends the run, with the case's number.
"""

import faulthandler
import random
import resource
import signal
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import psutil
from edf_writer import noise, write_edf

from preictal.datasets import EdfFolders
from preictal.errors import PreictalError

MORE_MB, CASE_CPU_S = 256, 5
NUMBERS = [
    "",
    "-1",
    "0",
    "1",
    "2",
    "99999999",
    "-9999999",
    "1e308",
    "1e-308",
    "1e-6",
    "1e7",
    "nan",
    "inf",
    "1,5",
    "0.5",
]
TEXTS = [
    "EDF Annotations",
    "Status",
    "EDF+D",
    "EDF+C",
    "31.02.85",
    "Startdate 31-DEC-9999 X X X",
    "23.59.59",
    "-",
    "mV",
]
PIECES = [
    b"\x14",
    b"\x15",
    b"\0",
    b"+",
    b"-",
    b".",
    b",",
    b"1",
    b"7",
    b"9" * 40,
    b"e99",
    b"Seizure",
    b"\xb7\xa2\xd7",
    b" ",
]


def originals(folder):
    """Whole files of each kind."""
    marks = [(1.5, 2, "Seizure"), (4, 0, "sz end, and a long remark")]
    kinds = [
        ("a.edf", {}),
        ("a.edf", {"annotations": marks}),
        ("a.edf", {"annotations": marks, "stamps_s": [0, 1, 2, 3, 4, 50.5, 51.5, 90]}),
        ("a.bdf", {"annotations": marks, "record_s": 2}),
    ]
    return [write_edf(folder / name, noise(["C3", "C4"], 8, 8), **options).read_bytes() for name, options in kinds]


def damaged(content, rng):
    content, signals = bytearray(content), int(content[252:256])
    fields = [(88, 80), (168, 8), (176, 8), (184, 8), (192, 44), (236, 8), (244, 8), (252, 4)]
    first = 256
    for width in (16, 80, 8, 8, 8, 8, 8, 80, 8, 32):
        fields += [(first + row * width, width) for row in range(signals) if width <= 16]
        first += signals * width
    lists = [
        at for at in range(first, len(content) - 1) if content[at] == ord("+") and content[at + 1] in b"0123456789"
    ]
    for _ in range(rng.choice([1, 1, 2, 4])):
        kind = rng.random()
        if kind < 0.4:
            at, width = rng.choice(fields)
            junk = rng.choice([*NUMBERS, *TEXTS]).encode().ljust(width)[:width]
        elif kind < 0.75 and lists:
            at, junk = rng.choice(lists) + rng.choice([0, 0, 1, 9]), b"".join(rng.choices(PIECES, k=rng.randint(1, 8)))
        elif kind < 0.9:
            at, junk = rng.randrange(len(content) + 1), rng.randbytes(rng.randint(1, 12))
        elif kind < 0.95:
            at, junk = len(content), rng.choice([bytes(300), rng.randbytes(300), bytes(content)])
        else:
            del content[rng.randrange(len(content) + 1) :]
            continue
        content[at : at + len(junk)] = junk
    return content


def read(root):
    try:
        for recording in EdfFolders(root=root).load("p").recordings:
            stop = min(recording.samples, 1000)
            assert recording.source.read(0, stop).shape[1] == stop
    except PreictalError:
        return "refused"
    return "read"


def main(cases, seed=0):
    cap = psutil.Process().memory_info().vms + MORE_MB * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    faulthandler.register(signal.SIGPROF, chain=True)  # shows where it hangs, and then the signal ends the process
    warnings.simplefilter("error")
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as root:
        whole = originals(Path(root, "originals"))
        Path(root, "p").mkdir()
        for case in range(cases):
            rng = random.Random(f"{seed} {case}")
            Path(root, "p", "a.edf").write_bytes(damaged(rng.choice(whole), rng))
            signal.setitimer(signal.ITIMER_PROF, CASE_CPU_S)
            try:
                outcomes[read(root)] += 1
            except Exception as error:
                error.add_note(f"Case {case} of seed {seed}")
                raise
    print(f"{outcomes['read']} read, {outcomes['refused']} refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
