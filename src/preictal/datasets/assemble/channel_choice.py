"""Which channels a subject's files are read with, where the user names none."""

from collections import Counter
from collections.abc import Sequence

from preictal.formats.signal_file import Signal, SignalFile
from preictal.rules.channels import COMMON_DERIVATIONS, canonical, derivable, is_scalp, may_be_eeg, renames_apply


def eeg_labels(signals: Sequence[Signal]) -> tuple[str, ...]:
    """The EEG channels among a file's signals, each once. Scalp channels get their canonical names."""
    candidates = [each for each in signals if each.voltage is not False and may_be_eeg(each.label)]
    if not candidates:
        return ()
    scalp = [each.label for each in candidates if is_scalp(each.label)]
    # Beside a scalp montage, X1 or PG2 is an auxiliary input. Elsewhere any name may be an intracranial contact.
    if 3 * len(scalp) >= 2 * len(candidates) and _looks_like_scalp(scalp):
        return tuple(dict.fromkeys(map(canonical, scalp)))
    usual_hz = Counter(each.sample_rate for each in candidates).most_common(1)[0][0]
    named = [each for each in candidates if each.sample_rate == usual_hz or is_scalp(each.label)]
    return tuple({each.label.casefold(): each.label for each in named}.values())


def shared_channels(files: Sequence[SignalFile]) -> tuple[str, ...]:
    """The most EEG channels that every file has, or that follow from those it has."""
    layouts = list(dict.fromkeys(eeg_labels(signals) for signals in dict.fromkeys(file.signals for file in files)))
    options = [
        tuple(label for label in wanted if all(derivable(layout, label) for layout in layouts))
        for wanted in (*layouts, COMMON_DERIVATIONS)
    ]
    return max(options, key=len)


def _looks_like_scalp(labels: Sequence[str]) -> bool:
    """Depth electrodes named A, C or T have contacts with a scalp electrode's name, but they count 1, 2, 3, 4."""
    names = {canonical(label) for label in labels}
    counted = any({f"{shaft}{number}" for number in (1, 2, 3, 4)} <= names for shaft in "CFP")
    return renames_apply(labels) and (not counted or any("Z" in name for name in names))
