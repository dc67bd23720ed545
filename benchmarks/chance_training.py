"""How often each test is fooled by a model trained on drifting EEG in which there is nothing to find.

    python benchmarks/chance_training.py data/chbmit [--subjects 55] [--planted 4] [--keep DIR]

The timelines and seizure times are CHB-MIT's, from its headers and annotations. The signal is made up: noise whose
power in each channel and band wanders with no regard to seizures. Each subject is a run of its own, so no correction
for many subjects helps the verdict. The retraining control is slow, and runs only where it can change the verdict:
where the surrogate test has passed.
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import fft, signal

from preictal.datasets.chbmit import ChbMit
from preictal.datasets.subject import Recording, Subject
from preictal.errors import PreictalError
from preictal.models.baselines.spectral_linear import SpectralLinear
from preictal.scoring.summary import Row
from preictal.scoring.verdict import BETTER, CONTROL_REPEATS
from preictal.training import Control, Trainer, train

CASES = tuple(f"chb{number:02}" for number in (1, 2, 3, 5, 10, 13, 14, 18, 20, 21, 23))
CHANNELS = ("F7-T7", "T7-P7", "T8-P8", "F8-T8", "F3-C3", "C4-P4")
RATE, FRAME_S, EDGES_HZ = 32, 30, (0.5, 4.0, 8.0, 12.0, 16.0)
MODEL = SpectralLinear(edges_hz=EDGES_HZ, max_windows=2000)
# A name, the drift's memory, and the gain planted in one band before each seizure.
SETTINGS = (
    ("no effect, drift of 3 h", 10_800, 1),
    ("planted, drift of 3 h", 10_800, 2.5),
    ("no effect, drift of 10 min", 600, 1),
    ("planted, drift of 10 min", 600, 2.5),
)


@dataclass(frozen=True)
class Noise:
    """One recording, in frames of 30 s. `gain` is `(channels, frames, bands)`."""

    identity: str
    seed: tuple[int, ...]
    gain: np.ndarray

    def read(self, start: int, stop: int) -> np.ndarray:
        size = RATE * FRAME_S
        band = np.digitize(fft.rfftfreq(size, 1 / RATE), EDGES_HZ[1:-1])
        frames = range(start // size, -(-stop // size))
        shape = (len(CHANNELS), 2 * len(band))
        white = [np.random.default_rng((*self.seed, frame)).standard_normal(shape, np.float32) for frame in frames]
        spectra = np.stack(white, axis=1).view(np.complex64) * self.gain[:, frames][..., band]
        return 500 * fft.irfft(spectra).reshape(len(CHANNELS), -1)[:, start % size :][:, : stop - start]


def drifting(case: Subject, number: int, memory_s: float, planted: float) -> Subject:
    random, keep = np.random.default_rng((number, int(memory_s))), np.exp(-FRAME_S / memory_s)
    time_s = np.arange(0, case.recordings[-1].end_s + 2 * FRAME_S, FRAME_S)
    noise = random.normal(size=(len(CHANNELS), len(time_s) + 1, len(EDGES_HZ) - 1))
    wander = signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise[:, 1:], axis=1, zi=keep * noise[:, :1])[0]
    gain = np.exp(0.15 * wander).astype(np.float32)
    for seizure in case.seizures:
        gain[:2, (seizure.onset_s - 2100 <= time_s) & (time_s < seizure.onset_s), -1] *= planted
    recordings = []
    for index, each in enumerate(case.recordings):
        source = Noise(
            f"{number}:{index}:{memory_s}:{planted}", (number, index), gain[:, int(each.start_s // FRAME_S) :]
        )
        recordings.append(Recording(each.name, each.start_s, int((each.end_s - each.start_s) * RATE), RATE, source))
    return replace(case, name=f"{case.name}_{number}", channels=CHANNELS, recordings=tuple(recordings), synthetic=True)


def judged(subject: Subject, protocol: str, folder: Path) -> tuple[Row, Row]:
    """The subject's summary row without the control, and with it."""

    def run(repeats: int) -> Row:
        out = folder / f"{protocol}-{subject.name}-{repeats}"
        settings = {"trainer": Trainer(workers=1), "control": Control(repeats=repeats), "cache_dir": folder / "cache"}
        return train(subject, MODEL, out, protocol=protocol, progress=False, **settings).summary[0]

    plain = run(0)
    if not passes(plain, "p_surrogate"):
        return plain, plain
    # The full control passes only if no sham does as well, so its first few can already settle it.
    first = run(3)
    return plain, first if (first["p_control"] or 0) > 1 / 4 else run(CONTROL_REPEATS)


def passes(row: Row, test: str) -> bool:
    return row[test] is not None and row[test] <= 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("root", type=Path, help="the folder of CHB-MIT")
    parser.add_argument("--subjects", type=int, default=55, help="how many without an effect, for each drift")
    parser.add_argument("--planted", type=int, default=4, help="how many with an effect")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the runs, and from which to resume")
    options = parser.parse_args()
    cases = [ChbMit(root=options.root).load(name) for name in CASES]

    print("Subjects; of those, passed by p_value, by p_surrogate, by the verdict without and with the control.")
    with tempfile.TemporaryDirectory() as scratch:
        for name, memory_s, planted in SETTINGS:
            folder = (options.keep or Path(scratch)) / f"{memory_s}-{planted}"
            count = options.subjects if planted == 1 else options.planted
            for protocol in ("loso", "forward"):
                results = []
                for number in range(count):
                    try:
                        subject = drifting(cases[number % len(cases)], number, memory_s, planted)
                        plain, controlled = judged(subject, protocol, folder)
                    except PreictalError as error:
                        print(f"Left out under {protocol}: {error}")
                        continue
                    tests = [passes(plain, test) for test in ("p_value", "p_surrogate")]
                    results.append([True, *tests, plain["verdict"] == BETTER, controlled["verdict"] == BETTER])
                print(f"{name:<28} {protocol:<8}", *(f"{total:4}" for total in np.sum(results, axis=0)), flush=True)


if __name__ == "__main__":
    main()
