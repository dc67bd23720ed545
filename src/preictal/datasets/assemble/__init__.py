"""From opened files, a clock and seizures to a subject: the steps that several datasets share."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from preictal.datasets.assemble.channel_choice import choose_channels
from preictal.datasets.assemble.file_clock import FileClock
from preictal.datasets.assemble.recordings import file_notes, recordings_of
from preictal.datasets.assemble.references import check_references
from preictal.datasets.base import Dataset
from preictal.datasets.subject import Recording, Seizure, Subject
from preictal.errors import PreictalError, few, require
from preictal.formats.signal_file import SignalFile
from preictal.rules.channels import Montage

_RATES_HZ = (1.0, 100_000.0)
_USUAL_MAINS_HZ = 60.0
_OVERRUN_S = 60.0


@dataclass(frozen=True, kw_only=True)
class FileDataset(Dataset):
    """The settings of every dataset that is made of EDF-like files.

    Args:
        channels: The channels to use; None for the dataset's default.
        sample_rate: The rate to convert to; None for the lowest among a subject's files.
    """

    root: Path
    channels: tuple[str, ...] | None = None
    sample_rate: float | None = None
    mains_hz: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", Path(self.root))
        check_settings(self.channels, self.sample_rate, self.mains_hz, "data.")


def check_settings(
    channels: Sequence[str] | None, sample_rate: float | None, mains_hz: float | None, prefix: str = ""
) -> None:
    """Refuse values that no file could be read with. `prefix` goes before the settings' names."""
    if channels is not None:
        require(channels and not isinstance(channels, str), f"{prefix}channels needs a list of one or more labels.")
        distinct = {label.strip().casefold() for label in channels}
        require(len(distinct) == len(channels), f"{prefix}channels names a channel twice. Remove one.")
    low, high = _RATES_HZ
    require(
        sample_rate is None or low <= sample_rate <= high,
        f"{prefix}sample_rate={sample_rate} is no rate for EEG. Set it between {low:g} and {high:g} Hz.",
    )
    require(mains_hz is None or mains_hz > 0, f"{prefix}mains_hz={mains_hz} is no frequency. Set it to 50 or 60.")


def assemble(
    name: str,
    files: Sequence[SignalFile],
    clock: FileClock,
    seizures: Sequence[Seizure],
    *,
    channels: Sequence[str] | None,
    sample_rate: float | None,
    mains_hz: float | None,
    notes: Iterable[str] = (),
    doubtful: Collection[str] = (),
) -> Subject:
    """A subject of whole files. Those that are `doubtful` are never interictal."""
    notes = [*notes, *file_notes(files), *clock.notes]
    if channels is None:
        files, channels, remarks = choose_channels(name, files)
    else:
        remarks = check_references(name, files, channels)
    notes += remarks
    recordings = _at_one_rate(_recordings(files, channels, clock, notes), sample_rate, notes)
    if mains_hz is None:
        notes.append(f"Mains is taken to be {_USUAL_MAINS_HZ:g} Hz. Where it is 50 Hz, set data.mains_hz=50.")
    return Subject(
        name=name,
        channels=tuple(channels),
        recordings=tuple(replace(each, label="unknown") if each.name in doubtful else each for each in recordings),
        seizures=tuple(seizures),
        mains_hz=mains_hz or _USUAL_MAINS_HZ,
        clock="laid_out" if clock.laid_out else "true",
        start_time_of_day_s=clock.time_of_day_s,
        notes=(*notes, *outside_notes(seizures, recordings)),
    )


def _recordings(
    files: Sequence[SignalFile], channels: Sequence[str], clock: FileClock, notes: list[str]
) -> list[Recording]:
    recordings, errors, unitless = [], {}, []
    slower: dict[str, None] = {}
    unlike_eeg: dict[str, None] = {}
    for file in files:
        try:
            found = recordings_of(file, channels, clock.starts_s[file.name])
        except PreictalError as error:
            errors[file.name] = f"{error} Choose other channels with data.channels."
            continue
        recordings += found
        signals = [file.signals[row] for row in Montage.find(file.labels, channels, file.name).rows]
        unitless += [file.name] if any(signal.voltage is None for signal in signals) else []
        unlike_eeg |= {signal.label: None for signal in signals if signal.voltage is False}
        slower |= {signal.label: None for signal in signals if signal.sample_rate < found[0].sample_rate}
    first_error = next(iter(errors.values()), "")
    require(recordings, first_error)
    if errors:
        notes.append(f"Left out for lack of a channel: {few(errors)}. {first_error}")
    if unitless:
        notes.append(f"No unit is given in {few(unitless)}; microvolts are assumed.")
    if unlike_eeg:
        notes.append(f"Used as they are, though marked as bad, as no EEG or in no unit of volts: {few(unlike_eeg)}.")
    if slower:
        notes.append(f"Raised to the rate of the file's other channels: {few(slower)}.")
    return recordings


def _at_one_rate(recordings: list[Recording], sample_rate: float | None, notes: list[str]) -> list[Recording]:
    rates = sorted({each.sample_rate for each in recordings})
    # The lowest rate gives all files the same band, so that a model cannot tell them apart by its upper edge.
    chosen = sample_rate or rates[0]
    if rates[-1] / rates[0] > 1 + 1e-9:
        slowest = few(dict.fromkeys(each.name for each in recordings if each.sample_rate == rates[0]))
        notes.append(
            f"The files have {few(f'{rate:g}' for rate in rates)} Hz, and are read at {chosen:g} Hz. "
            f"The lowest rate is that of {slowest}."
        )
    return [each for each in (recording.resampled(chosen) for recording in recordings) if each.samples]


def outside_notes(seizures: Sequence[Seizure], recordings: Sequence[Recording]) -> list[str]:
    """Notes on the seizures that begin, or end long after, where nothing was recorded."""

    def is_recorded(time_s: float, slack_s: float = 0.0) -> bool:
        return any(each.start_s <= time_s <= each.end_s + slack_s for each in recordings)

    notes = []
    if outside := [each for each in sorted(seizures) if not is_recorded(each.onset_s)]:
        sources = few((each.source for each in outside if each.source), 3)
        notes.append(
            f"{len(outside)} of {len(seizures)} seizures begin outside every recording, at "
            f"{few(f'{each.onset_s:.0f} s' for each in outside)} from the first sample. They still count for the "
            "labels." + f" Unless the recorder was off, correct {sources}." * bool(sources)
        )
    if late := [each for each in sorted(seizures) if each not in outside and not is_recorded(each.end_s, _OVERRUN_S)]:
        sources = few((each.source or f"at {each.onset_s:.0f} s" for each in late), 3)
        notes.append(f"These seizures end over a minute past their recording, and are used as they stand: {sources}.")
    return notes
