"""Peak memory of a whole run on made-up Siena, SWEC and SeizeIT2 trees, and at ten times the hours, on Linux.

python benchmarks/long_memory.py [siena|hdf5|mat|seizeit2 ...]
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import siena_tree
import swec_tree
from edf_writer import Channel, write_edf

RATE = 256
SETTINGS = ("model=spectral_linear", "trainer.workers=1", "control.repeats=0", "trainer.max_epochs=2")
SWEC_LABELS = ("labels.interictal_before_s=3600", "labels.interictal_after_s=3600", "labels.min_interictal_h=1")


def siena(root: Path, times: int) -> tuple[int, tuple[str, ...]]:
    seconds, text = 6000 * times, ""
    noise = np.random.default_rng(0).integers(-500, 500, (len(siena_tree.LABELS), 6000 * RATE), np.int16)
    channels = [Channel(label, RATE, np.tile(row, times)) for label, row in zip(siena_tree.LABELS, noise, strict=True)]
    first = siena_tree.write_file(root, "PN20-1.edf", "01.00.00", 0, channels)
    for number in (1, 2, 3):
        if number > 1:
            first.with_name(f"PN20-{number}.edf").hardlink_to(first)
        clocks = (siena_tree.clock(3600 + each) for each in (0, seconds, seconds - 100, seconds - 50))
        text += siena_tree.block(number, f"PN20-{number}.edf", *clocks)
    siena_tree.write_list(root, "PN20", text)
    return 5 * times, ("data=siena",)


def swec(root: Path, times: int, layout: str) -> tuple[int, tuple[str, ...]]:
    hours, seizures = 8 * times, [(onset_s, onset_s + 50) for onset_s in (10_000, 19_000, 28_000)]
    hour = np.random.default_rng(0).normal(0, 50, (24, 3600 * RATE)).astype("f4")
    if layout == "hdf5":
        folder = swec_tree.write_hdf5(root, "ID24", [hour, *[hour.shape] * (hours - 1)], RATE, seizures)
    else:
        folder = swec_tree.write_mat(root, "ID24", {1: hour}, RATE, seizures, compressed=True)
    pattern = "ID24_part_{}.h5" if layout == "hdf5" else "ID24_{}h.mat"
    for path in (folder / pattern.format(number) for number in range(2, hours + 1)):
        path.unlink(missing_ok=True)
        path.hardlink_to(folder / pattern.format(1))
    return hours, ("data=swec", *SWEC_LABELS)


def seizeit2(root: Path, times: int) -> tuple[int, tuple[str, ...]]:
    hours, folder = 12 * times, root / "sub-001/ses-01/eeg"
    noise = np.random.default_rng(0).integers(-500, 500, (2, 3600 * RATE), np.int16)
    channels = [Channel(label, RATE, row) for label, row in zip(("BTEleft SD", "CROSStop SD"), noise, strict=True)]
    for run in range(1, hours + 1):
        stem = f"sub-001_ses-01_task-szMonitoring_run-{run:02}"
        write_edf(folder / f"{stem}_eeg.edf", [each._replace(digital=each.digital + run) for each in channels])
        event = "3000\t50\tsz_foc" if run in (3, 6, 9) else "600\t30\timpd"
        (folder / f"{stem}_events.tsv").write_text(f"onset\tduration\teventType\n{event}\n")
    (root / "dataset_description.json").write_text('{"Name": "SeizeIT2"}')
    return hours, ("data=bids",)


def peaks_mb(arguments: list[str]) -> tuple[float, float]:
    """The program's own memory, sampled; and that with mapped files, which the system can drop at any time."""
    peaks = {"RssAnon:": 0, "VmHWM:": 0}
    with subprocess.Popen([sys.executable, "-m", "preictal", "train", *arguments], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            for key, *rest in map(str.split, Path(f"/proc/{run.pid}/status").read_text().splitlines()):
                if key in peaks:
                    peaks[key] = max(peaks[key], int(rest[0]))
            time.sleep(0.02)
    if run.returncode:
        sys.exit("The run failed.")
    return peaks["RssAnon:"] * 1024 / 1e6, peaks["VmHWM:"] * 1024 / 1e6


def main() -> None:
    for layout in sys.argv[1:] or ("siena", "hdf5", "mat", "seizeit2"):
        own = []
        for times in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                root = Path(folder, "data")
                write = {"siena": siena, "seizeit2": seizeit2}.get(layout, partial(swec, layout=layout))
                hours, data = write(root, times)
                places = f"data.root={root}", f"cache_dir={folder}/cache", f"out={folder}/run"
                own_mb, all_mb = peaks_mb([*data, *SETTINGS, *places])
            own.append(own_mb)
            print(f"{layout}, {hours} h: {own_mb:.0f} MB, and {all_mb:.0f} MB with mapped files", flush=True)
        print(f"{layout}: ratio {own[1] / own[0]:.2f}", flush=True)


if __name__ == "__main__":
    main()
