"""A bundle's time for one window, in float and in int8, on one thread.

The STFT-CNN has the size of a CHB-MIT case: 22 channels at 256 Hz. It is trained briefly on a synthetic subject.
"""

import statistics
import tempfile
import time
from pathlib import Path

from preictal.datasets import Synthetic
from preictal.export import Parity, Quantization, export_bundle
from preictal.models.stft.cnn import StftCnn
from preictal.protocol import Protocol
from preictal.runtime.bundle import FLOAT_MODEL, MODEL
from preictal.runtime.graph import Graph
from preictal.training import Trainer, train

ROUNDS = 200


def main() -> None:
    subject = Synthetic(channels=22, sample_rate=256, seizures=2, hours=2.5, effect=3).load("synthetic01")
    labels = {"min_seizures": 2, "min_interictal_h": 0.1, "max_seizures_per_day": 100}
    with tempfile.TemporaryDirectory() as folder:
        run, cache = Path(folder, "run"), Path(folder, "cache")
        protocol, trainer = Protocol(oversample=False), Trainer(max_epochs=3)
        train(
            subject, StftCnn(), run, protocol=protocol, labels=labels, trainer=trainer, cache_dir=cache, progress=False
        )
        # Every layer is quantized, whatever that does to so rough a model: only time is measured here.
        unchecked = {"quantization": Quantization(max_difference=1), "parity": Parity(windows=10, min_agreement=0)}
        bundle = export_bundle(run, Path(folder, "bundle"), subject, 0, cache_dir=cache, **unchecked)
        graphs = {name: Graph(bundle, name) for name in (FLOAT_MODEL, MODEL)}
        sizes_kb = {name: (bundle.folder / name).stat().st_size / 1000 for name in graphs}

    window = subject.recordings[0].source.read(0, bundle.manifest.window)
    times_s: dict[str, list[float]] = {name: [] for name in graphs}
    for _ in range(ROUNDS):
        for name, graph in graphs.items():  # in turn, so that both meet the same load
            started_s = time.thread_time()
            graph(window)
            times_s[name].append(time.thread_time() - started_s)
    medians_s = {name: statistics.median(each) for name, each in times_s.items()}
    print(f"STFT-CNN, one {bundle.manifest.window_s:g} s window. {bundle.manifest.extra['quantization']['summary']}")
    for kind, name in (("float", FLOAT_MODEL), ("int8", MODEL)):
        ratio = medians_s[name] / medians_s[FLOAT_MODEL]
        print(f"{kind:<6}{medians_s[name] * 1000:6.2f} ms CPU ({ratio:.2f} x float), {sizes_kb[name]:.0f} KB")


if __name__ == "__main__":
    main()
