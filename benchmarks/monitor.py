"""The monitor's speed on the emulated board beside the host, and its memory over a day.

python benchmarks/monitor.py BUNDLE RECORDING.edf --arm-root ROOT
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from preictal.datasets.assemble.recordings import read_recordings
from preictal.runtime.bundle import MONITOR, read_bundle

EMULATE = Path(__file__).parents[1] / "export" / "emulate.sh"


def write_csv(bundle: Path, recording: Path, path: Path) -> float:
    """Write the recording's first stretch at the model's rate, and return its length in seconds."""
    manifest = read_bundle(bundle).manifest
    stretch = read_recordings(recording, manifest.channels)[0].resampled(manifest.sample_rate)
    signal = stretch.source.read(0, stretch.samples)
    np.savetxt(path, signal.T, "%.3f", ",", header=",".join(manifest.channels), comments="")
    return stretch.samples / stretch.sample_rate


def replay(name: str, command: list[Any], length_s: float) -> list[dict[str, Any]]:
    started_s, events, peak_kb = time.monotonic(), [], 0
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        for line in process.stdout:
            events.append(json.loads(line))
            # ru_maxrss would include this script's own memory from before the fork.
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
            peak_kb = int(status.split()[0]) if status else peak_kb
        usage = os.wait4(process.pid, 0)[2]
    wall_s, cpu_s = time.monotonic() - started_s, usage.ru_utime + usage.ru_stime
    alarms = [event["time_s"] for event in events if event["event"] == "alarm"]
    print(
        f"{name}: {length_s / wall_s:.0f} x real time ({wall_s:.1f} s, CPU {cpu_s:.1f} s), "
        f"peak {peak_kb / 1024:.0f} MiB, {len(events)} events, alarms at {alarms}"
    )
    return [event for event in events if event["event"] == "window"]


def day(bundle: Path, path: Path, length_s: float, state: Path) -> None:
    """Repeat the file on standard input for 24 hours of signal."""
    header, _, rows = path.read_bytes().partition(b"\n")
    command = [sys.executable, str(bundle / MONITOR), "--state", str(state)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        assert process.stdin
        process.stdin.write(header + b"\n")
        sent_s = 0.0
        for hours in (1, 24):
            while sent_s < hours * 3600:
                process.stdin.write(rows)
                sent_s += length_s
            print(f"host after {hours} h: {psutil.Process(process.pid).memory_info().rss / 2**20:.1f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--arm-root", type=Path, required=True)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "eeg.csv")
        length_s = write_csv(options.bundle, options.recording, path)
        host = replay("host", [sys.executable, options.bundle / MONITOR, "--input", path], length_s)
        board = replay("emulated", [EMULATE, "run", options.arm_root, options.bundle, "--input", path], length_s)
        differences = [abs(one["probability"] - other["probability"]) for one, other in zip(host, board, strict=True)]
        print(f"largest difference in probability: {max(differences):.2g}")
        day(options.bundle, path, length_s, Path(folder, "state.json"))


if __name__ == "__main__":
    main()
