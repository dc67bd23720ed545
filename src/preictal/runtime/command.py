"""The monitor's command line, for `preictal monitor` and monitor.pyz alike."""

import argparse
import itertools
import logging
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from preictal.errors import PreictalError, require
from preictal.runtime.alerts import Alert, Alerts, JsonLines
from preictal.runtime.alerts.buzzer import Buzzer
from preictal.runtime.alerts.uart import Uart
from preictal.runtime.bundle import FLOAT_MODEL, MANIFEST, MODEL, Bundle, Manifest, read_bundle
from preictal.runtime.inputs.csv_rows import CsvReader
from preictal.runtime.inputs.frames import FORMATS, Frames
from preictal.runtime.inputs.sources import Bytes, read_edf
from preictal.runtime.inputs.stream import Item, paced, select, watched
from preictal.runtime.monitor import Monitor
from preictal.runtime.state import StateFile

_PATIENCE_S = 5.0

log = logging.getLogger(__name__)


def run(arguments: Sequence[str], folder: Path | None = None) -> int:
    """Run the monitor. Without `folder`, the first argument names the bundle."""
    options = _parser(folder).parse_args(arguments)
    devices: list[Alert] = [Buzzer(options.buzzer)] if options.buzzer else []
    devices += [Uart(options.uart)] if options.uart else []
    if options.test_alert:
        _test(devices)
    elif options.report_seizure is not None:
        _report(options)
    else:
        with _as_a_service():
            _monitor(options, devices)
    return 0


def run_archive(archive: Path) -> int:
    """The entry point of monitor.pyz, which runs the bundle that it lies in."""
    try:
        return run(sys.argv[1:], archive.parent)
    except BrokenPipeError:
        return 1
    except (PreictalError, OSError) as error:
        print(f"preictal: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _monitor(options: argparse.Namespace, devices: list[Alert]) -> None:
    alerts = Alerts([JsonLines(), *devices])
    ended = live = False
    try:
        alerts.emit({"event": "waiting", "time_s": 0.0})
        bundle = read_bundle(options.bundle)
        items, source, live = _input(options, bundle.manifest)
        # A plain replay can wait for a slow reader, and so loses no line.
        emit = alerts.emit if devices or live or options.realtime else JsonLines().send
        monitor = Monitor(bundle, emit, _state(options, bundle), FLOAT_MODEL if options.float else MODEL)
        monitor.run(paced(items) if options.realtime else items, source)
        ended = True
    finally:
        if devices and (live or not ended):
            alerts.emit({"event": "stopped", "time_s": alerts.time_s})
        alerts.close(_PATIENCE_S, keep_output=ended)


def _input(options: argparse.Namespace, manifest: Manifest) -> tuple[Iterable[Item], str, bool]:
    """The stream, its name, and whether it is live."""
    require(options.input or not sys.stdin.isatty(), "There is no input. Give --input FILE, or pipe a stream in.")
    path = None if options.input in (None, "-") else Path(options.input).expanduser()
    form = options.format or ("edf" if path and path.suffix.lower() in (".edf", ".bdf") else "csv")
    require(form in FORMATS or not options.sync, f"--sync is for binary frames. Set --format to {', '.join(FORMATS)}.")
    if form == "edf":
        if path is None:
            raise PreictalError("EDF cannot be read from standard input. Give --input FILE.")
        for name in ("rate", "scale", "channels"):
            require(not getattr(options, name), f"{path} states its own {name}. Leave out --{name}.")
        return read_edf(path, manifest.channels), str(path), False

    source = Bytes(path, options.baud)
    labels = options.channels or manifest.channels
    rows, layout = select(labels, manifest.channels, options.rate or manifest.sample_rate, "--channels")
    items: Iterable[Item]
    if form == "csv":
        items = CsvReader(manifest, source.name, options.rate, options.scale, options.channels).read(source)
    else:
        require(options.scale or form == "float32", f"--format {form} needs --scale, the microvolts of one step.")
        if source.serial and not options.sync:
            log.warning("Without --sync, one byte lost on %s shifts every later frame unnoticed.", source.name)
        frames = Frames(form, len(labels), rows, options.scale or 1.0, options.sync)
        items = itertools.chain([layout], frames.read(source))
    return watched(items, options.stall_s) if source.live else items, source.name, source.live


def _state(options: argparse.Namespace, bundle: Bundle) -> StateFile | None:
    if options.state is None:
        return None
    in_use = [bundle.folder / name for name in (MANIFEST, *bundle.checksums)] + [Path(options.input or "-")]
    require(
        options.state.resolve() not in [path.resolve() for path in in_use],
        f"--state: {options.state} is the input or part of the bundle. Name a file of its own.",
    )
    return StateFile(options.state)


def _test(devices: list[Alert]) -> None:
    if not devices:
        log.warning("Without --buzzer or --uart, --test-alert tests standard output alone.")
    alerts = Alerts([JsonLines(), *devices])
    alerts.emit({"event": "test", "time_s": 0.0})
    alerts.close(_PATIENCE_S, keep_output=True)
    require(not alerts.errors, " ".join(alerts.errors))


def _report(options: argparse.Namespace) -> None:
    require(options.state, "--report-seizure needs --state, with the file that the monitor runs with.")
    learns = read_bundle(options.bundle).manifest.judge is not None
    require(learns, f"The model in {options.bundle} does not learn from reports. Train it again with the new seizure.")
    StateFile(options.state).report_seizure(options.report_seizure * 60, options.lasted_s)
    print("The seizure is noted. The monitor takes it up with its next window.", file=sys.stderr)


@contextmanager
def _as_a_service() -> Iterator[None]:
    """Stop in good order on SIGTERM, so that the state is saved and the buzzer is left off."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PreictalError(f"{message}. See {self.prog} --help.")


def _parser(folder: Path | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="monitor.pyz" if folder else "preictal monitor",
        description="Run a bundle on a recording or a live stream, and print each event as a line of JSON.",
        allow_abbrev=False,
    )
    if folder:
        parser.set_defaults(bundle=folder)
    else:
        parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="the folder that preictal export wrote")
    parser.add_argument("--state", type=Path, metavar="FILE", help="remember the warning and what the model learns")
    parser.add_argument("--float", action="store_true", help="run the float twin in place of the int8 model")

    add = parser.add_argument_group("input").add_argument
    add("--input", metavar="PATH", help="a file, named pipe or serial port (default, or -: standard input)")
    add("--format", choices=["csv", "edf", *FORMATS], help="default: edf for .edf and .bdf, otherwise csv")
    add("--rate", type=_between(1, 1e5), metavar="HZ", help="the input's sample rate (default: the model's)")
    add("--scale", type=_between(1e-12, 1e12), metavar="UV", help="microvolts per unit of the input")
    add("--channels", type=_labels, metavar="A,B,...", help="the labels of a frame, or of a CSV without a header")
    add("--sync", type=_hexadecimal, default=b"", metavar="HEX", help="the bytes that begin each frame, such as a55a")
    add("--baud", type=int, default=115_200, help="the speed of a serial input (default: %(default)s)")
    add("--realtime", action="store_true", help="replay at the pace of the recording")
    add("--stall-s", type=_between(0.01, 1e9), default=5, metavar="S", help="fault after this silence (default: 5)")

    add = parser.add_argument_group("alerts").add_argument
    add("--buzzer", metavar="LINE", help="a GPIO line, such as P9_12 or gpiochip0:28")
    add("--uart", metavar="PORT", help="the serial port of the nRF52832, such as /dev/ttyS4")
    add("--test-alert", action="store_true", help="send a test to each alert, and stop")

    add = parser.add_argument_group("for a model that adapts").add_argument
    add("--report-seizure", type=_between(0, 1e6), metavar="MINUTES", help="a seizure began this long ago; then stop")
    add("--lasted-s", type=_between(0, 1e6), default=60, metavar="S", help="that seizure's length (default: 60)")
    return parser


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text} is not a number from {low:g} to {high:g}")
        return value

    return number


def _labels(text: str) -> list[str]:
    return [label.strip() for label in text.split(",")]


def _hexadecimal(text: str) -> bytes:
    try:
        return bytes.fromhex(text.lower().removeprefix("0x"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} is not whole bytes in hexadecimal, such as a55a") from None
