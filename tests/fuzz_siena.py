"""Damage a Siena list in seeded ways. Each must give seizures within the files or a message, in 2 GB and 5 s.

python tests/fuzz_siena.py [LISTS] [SEED]
"""

import random
import resource
import signal
import sys
import tempfile
from pathlib import Path

from siena_tree import block, by_file, write_file, write_list

from preictal.datasets import Siena
from preictal.errors import PreictalError

TEXT = (
    block(1, "PN20-1.edf", "22.00.00", "01.59.40", "00.30.00", "00.31.00 opure 00.30.40")
    + block(2, "PN2O-2.3.edf", "1 6.49.25", "19.49.25", "18:00.00 (CLINICAL ONSET)", "20.00.45")
    + "Seizure n 3 (in sleep):\nStart time: 19.00.00\nEnd time:19.01.00"
)
PIECES = [
    *(b"\0", b"\xff\xfe", b"\xef\xbb\xbf", b"\r", b"\n", b" ", b".", b":", b"-", b"9", b"1.", b"1 ", b"\x85", b"\xe9"),
    *(b"Seizure n ", b"File name: PN20-", b"Start time: ", b"23.59.59", b"Channel 1:", "²٣１".encode()),
]


def damaged(content, rng):
    for _ in range(rng.choice((1, 1, 2, 5, 20))):
        at, lines = rng.randrange(len(content) + 1), content.split(b"\n")
        one, other = rng.randrange(len(lines)), rng.randrange(len(lines))
        match rng.randrange(7):
            case 0:
                content = content[:at] + content[at + rng.choice((1, 3, 40, 10_000)) :]
            case 1:
                content = content[:at] + rng.choice(PIECES) * rng.choice((1, 1, 2, 500, 15_000)) + content[at:]
            case 2:
                content = content[:at] + rng.randbytes(rng.choice((1, 8))) + content[at + 1 :]
            case 3:
                content = content[:at] + rng.choice(b"0123456789").to_bytes() + content[at + 1 :]
            case 4:
                lines[one], lines[other] = lines[other], lines[one]
                content = b"\n".join(lines)
            case 5:
                content = b"\n".join(lines[:one] + lines[one : one + 7] * rng.choice((0, 2, 300)) + lines[one + 7 :])
            case 6:
                content = content.decode("latin-1").encode(rng.choice(("utf-8", "utf-16", "utf-16-be")))
        content = content[:250_000]
    return content


def main(count=20_000, seed=0):
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    refused = 0
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        write_file(root, "PN20-1.edf", "22.00.00", 14_400)
        write_file(root, "PN20-2.3.edf", "16.49.25", 10_800)
        path = write_list(root, "PN20", TEXT)
        clean = path.read_bytes()
        assert len(Siena(root=root).load("PN20").seizures) == 3
        for case in range(count):
            path.write_bytes(damaged(clean, random.Random(f"{seed}/{case}")))
            signal.setitimer(signal.ITIMER_VIRTUAL, 5)  # processor time, whose signal ends the program
            try:
                subject = Siena(root=root).load("PN20")
                assert all(0 <= onset_s <= end_s <= onset_s + 1800 for _, onset_s, end_s in by_file(subject))
                assert len(subject.seizures) >= 3 or any("left out" in note for note in subject.notes)
                assert sum(map(len, subject.notes)) < 10_000
            except PreictalError as error:
                assert path.name in str(error) and len(str(error)) < 2000, case
                refused += 1
            except Exception as error:
                error.add_note(f"Case {case} of seed {seed}")
                raise
    print(f"{count} lists: {count - refused} read, {refused} refused with a message")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
