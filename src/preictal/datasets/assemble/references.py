"""An electrode against one reference is another signal than against another, and a model would learn which it is."""

from collections.abc import Sequence
from itertools import pairwise

from preictal.errors import PreictalError, few, require
from preictal.formats.signal_file import SignalFile
from preictal.rules.channels import COMMON_DERIVATIONS, Montage, canonical, derivable, electrode_of, reference_of


def comparable_channels(
    name: str, files: Sequence[SignalFile], channels: tuple[str, ...]
) -> tuple[tuple[str, ...], list[str]]:
    """These channels or, where the files' references differ, derivations in which the reference cancels."""
    differing, groups = _differences(files, channels)
    if not differing:
        return channels, _unnamed(files, channels)
    derivations = _derivations(files, channels, differing)
    require(
        derivations,
        f"{name}: {groups}. No two electrodes share a reference in every file, so they cannot be converted. "
        "Keep the files of one reference.",
    )
    return derivations, [f"Read as derivations ({few(derivations, 4)}), because {groups}."]


def check_references(name: str, files: Sequence[SignalFile], channels: Sequence[str]) -> list[str]:
    """Refuse channels that the user has named, if their reference differs among the files. Otherwise, give notes."""
    files = [file for file in files if all(derivable(file.labels, label) for label in channels)]
    differing, groups = _differences(files, channels)
    if differing:
        derivations = _derivations(files, channels, differing)
        mend = f"Name derivations in data.channels, such as {few(derivations, 2)}, or keep" if derivations else "Keep"
        raise PreictalError(f"{name}: {groups}. {mend} the files of one reference.")
    return _unnamed(files, channels)


def neighbours(files: Sequence[SignalFile], labels: Sequence[str]) -> tuple[str, ...]:
    """Derivations between the electrodes of these labels, for files that share no channel as they are recorded."""
    ordered = sorted(labels, key=lambda label: reference_of(label) or "")  # each side may have its own ear
    return _derivations(files, ordered, ordered)


def _references(file: SignalFile, channels: Sequence[str]) -> tuple[str | None, ...]:
    """What each channel is measured against. It is "" for a derivation, and None where the file does not say."""
    labels = file.labels
    return tuple(
        "" if plus is None or minus is not None else _of_row(file, labels[plus])
        for plus, minus in Montage.find(labels, channels, file.name).terms
    )


def _of_row(file: SignalFile, label: str) -> str | None:
    named = reference_of(label)
    return (file.reference or named) if named in (None, "REF") else named


def _by_references(files: Sequence[SignalFile], channels: Sequence[str]) -> dict[tuple[str | None, ...], list[str]]:
    kinds: dict[object, tuple[str | None, ...]] = {}
    groups: dict[tuple[str | None, ...], list[str]] = {}
    for file in files:
        if (key := (file.signals, file.reference)) not in kinds:
            kinds[key] = _references(file, channels)
        groups.setdefault(kinds[key], []).append(file.name)
    return groups


def _differences(files: Sequence[SignalFile], channels: Sequence[str]) -> tuple[list[str], str]:
    """The channels whose reference differs among the files, and a clause that says which file has which."""
    groups = _by_references(files, channels)
    # A channel that one file gives as a difference of two rows is that same difference in all of them.
    columns = [
        column
        for column in range(len(channels))
        if len(found := {each[column] if each[column] is not None else "REF" for each in groups}) > 1
        and "" not in found
    ]
    if not columns:
        return [], ""
    told = [
        f"{few(dict.fromkeys(each[column] or 'not named' for column in columns), 3)} in {few(names, 20)}"
        for each, names in groups.items()
    ]
    return [channels[column] for column in columns], f"the files' references differ: {'; '.join(told)}"


def _unnamed(files: Sequence[SignalFile], channels: Sequence[str]) -> list[str]:
    groups = _by_references(files, channels)
    mixed = [column for column in range(len(channels)) if {each[column] for each in groups} == {None, "REF"}]
    silent = [name for each, names in groups.items() if any(each[column] is None for column in mixed) for name in names]
    note = (
        f"The labels of {few(silent)} name no reference. It is taken to be the other files' REF; if it is not, "
        "name derivations in data.channels."
    )
    return [note] if silent else []


def _derivations(files: Sequence[SignalFile], channels: Sequence[str], differing: Sequence[str]) -> tuple[str, ...]:
    """The longitudinal montage if it covers half the electrodes. Otherwise neighbours, on one shaft if possible."""
    layouts = {file.labels for file in files}

    def possible(labels: Sequence[str]) -> list[str]:
        return [label for label in labels if all(derivable(layout, label) for layout in layouts)]

    electrodes = [electrode_of(label) for label in differing]
    found = possible(COMMON_DERIVATIONS)
    covered = {electrode for label in found for electrode in label.split("-")}
    if 2 * sum(canonical(each) in covered for each in electrodes) < len(electrodes) or not found:
        pairs = list(pairwise(electrodes))
        on_shaft = [(first, second) for first, second in pairs if _shaft(first) == _shaft(second)]
        chosen = on_shaft if 3 * len(on_shaft) >= 2 * len(pairs) else pairs
        found = possible([f"{first}-{second}" for first, second in chosen])
    unaffected = [label for label in channels if label not in differing]
    return tuple(dict.fromkeys([*found, *unaffected])) if found else ()


def _shaft(contact: str) -> str:
    return contact.rstrip("0123456789")
