"""The Siena Scalp EEG Database 1.0.0, whole or partly downloaded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from preictal.datasets.assemble import FileDataset, assemble
from preictal.datasets.assemble.file_clock import FileClock
from preictal.datasets.assemble.folders import is_litter
from preictal.datasets.assemble.release import subject_folders
from preictal.datasets.siena.lists import SeizureList, read_list
from preictal.datasets.siena.seizures import DAY_S, Placed, numbers, place
from preictal.datasets.subject import STRETCH_GAP_S, Subject
from preictal.errors import PreictalError, few, require
from preictal.files import listed_digests, sha256_of
from preictal.formats.files import open_files
from preictal.formats.signal_file import SignalFile
from preictal.rules.channels import COMMON_DERIVATIONS, canonical, derivable, is_scalp
from preictal.tables.reader import read_table

#: The files are short: the usual four hours from a seizure would leave ten of the 14 subjects no interictal time.
LABEL_DEFAULTS = {"interictal_before_s": 3600, "interictal_after_s": 3600, "min_interictal_h": 1, "min_seizures": 2}
_LABELS_NOTE = (
    "Siena's files are short and undated, so each is an island. Unless labels.* say otherwise, interictal time begins "
    "1 h from a seizure of the same file, not 4 h, and 2 seizures are enough. Figures do not compare with CHB-MIT's."
)


@dataclass(frozen=True, kw_only=True)
class Siena(FileDataset):
    """Siena as PhysioNet publishes it: a folder for each subject, with EDF files and a list of seizures.

    Args:
        root: The folder that holds PN00, PN01 and so on.
        channels: The channels to use; None for the 18 derivations that CHB-MIT has too.
        sample_rate: The rate to convert to; None keeps 512 Hz.
    """

    root: Path = Path("data/siena")
    mains_hz: float = 50.0

    def find(self) -> list[str]:
        return subject_folders(
            self.root, "PN[0-9][0-9]", "Siena subject (PN00, PN01, ...)", "data=siena data.subjects=[PN06]"
        )

    def load(self, name: str) -> Subject:
        fetch = f"`preictal download data=siena data.subjects=[{name}]`"
        mend = f"Correct the list, or fetch the release's with {fetch}."
        folder, digests = self.root / name, self._digests(name)
        paths = {path.name: path for path in sorted(folder.iterdir()) if not is_litter(path.name)}
        edf = {key: path for key, path in paths.items() if path.suffix.lower() == ".edf"}
        own = {key: path for key, path in edf.items() if key.upper().startswith(f"{name}-") and numbers(key)}
        opened, _, notes = open_files(own)
        files = {file.name: file for file in sorted(opened, key=lambda file: numbers(file.name)) if not file.damage}
        if others := [key for key in edf if key not in own]:
            notes.append(f"Left out, because the release names its files like {name}-1.edf: {few(others)}.")
        require(files, " ".join([f"{folder} holds no whole EDF file.", *notes[:3], f"Run {fetch}."]))
        source = next((path for key, path in paths.items() if key.lower() == f"seizures-list-{name.lower()}.txt"), None)
        if source is None:
            raise PreictalError(f"{folder} has no Seizures-list-{name}.txt, so its seizures are unknown. Run {fetch}.")

        held = [numbers(key) for key in own]
        known = [*own, *(key for key in digests if numbers(key) and numbers(key) not in held)]
        try:
            listed = read_list(source)
            placed = place(name, listed, files, known)
        except PreictalError as error:
            raise PreictalError(f"{error} {mend}") from error
        doubts = [*placed.doubts.values(), mend] if placed.doubts else []
        require(placed.seizures, " ".join(doubts))
        notes += [*placed.notes, *doubts]
        if missing := sorted({*known, *placed.absent} - own.keys(), key=numbers):
            notes.append(f"Missing, with the seizures in them: {few(missing)}. Run {fetch}.")
        if source.name in digests and sha256_of(source) != digests[source.name]:
            notes.append(f"{source.name} was edited: it does not match SHA256SUMS.txt. {fetch} fetches the release's.")
        if (stated := self._stated_count(name)) > len(listed.entries):
            notes.append(
                f"subject_info.csv gives {name} {stated} seizures, and {source.name} has {len(listed.entries)}. "
                f"One that is not listed can pass for interictal time. {mend}"
            )
        return self._subject(name, [files[key] for key in placed.seizures], placed, listed, notes)

    def _subject(
        self, name: str, files: Sequence[SignalFile], placed: Placed, listed: SeizureList, notes: list[str]
    ) -> Subject:
        starts_s = _islands(files, placed, notes)
        seizures = [
            replace(each, onset_s=starts_s[key] + each.onset_s, end_s=starts_s[key] + each.end_s)
            for key, found in placed.seizures.items()
            for each in found
        ]
        usual = any(all(derivable(file.labels, label) for label in COMMON_DERIVATIONS) for file in files)
        if not usual and self.channels is None:
            notes.append("The files lack some of the release's 19 standard electrodes, so they are read as recorded.")
        subject = assemble(
            name,
            files,
            FileClock(starts_s, laid_out=True),
            seizures,
            channels=self.channels or (COMMON_DERIVATIONS if usual else None),
            sample_rate=self.sample_rate,
            mains_hz=self.mains_hz,
            notes=notes,
        )
        return replace(
            subject,
            start_time_of_day_s=placed.clocks_s[files[0].name],
            notes=(*subject.notes, *_unlisted(subject.channels, listed), _LABELS_NOTE),
            label_defaults=LABEL_DEFAULTS,
        )

    def _stated_count(self, name: str) -> int:
        """How many seizures the release says that the subject has; 0 without a readable table."""
        try:
            table = read_table(self.root / "subject_info.csv", ("patient_id", "number_seizures"))
            counts = dict(zip(table.text("patient_id"), table.numbers("number_seizures", whole=True), strict=True))
        except PreictalError:
            return 0
        return int(counts.get(name, 0))

    def _digests(self, name: str) -> dict[str, str]:
        """The subject's files in the release's list of checksums, if that is at hand."""
        listing = self.root / "SHA256SUMS.txt"
        entries = listed_digests(listing.read_bytes()) if listing.is_file() else ()
        return {key.removeprefix(f"{name}/"): digest for _, key, digest in entries if key.startswith(f"{name}/")}


def _islands(files: Sequence[SignalFile], placed: Placed, notes: list[str]) -> dict[str, float]:
    """Where each file begins: days after the one before it, and at its true time of day."""
    starts_s = {files[0].name: 0.0}
    for earlier, later in pairwise(files):
        least_s = (placed.clocks_s[later.name] - placed.clocks_s[earlier.name] - earlier.span_s) % DAY_S
        starts_s[later.name] = starts_s[earlier.name] + earlier.span_s + least_s + STRETCH_GAP_S
        if least_s < LABEL_DEFAULTS["interictal_before_s"]:
            notes.append(
                f"By the time of day, {later.name} may begin {least_s:,.0f} s after {earlier.name} ends. If so, "
                "interictal time at their edges can lie nearer to a seizure than the labels ask."
            )
    return starts_s


def _unlisted(channels: Sequence[str], listed: SeizureList) -> list[str]:
    """A note on signals that carry an electrode's label, though the list omits them."""
    names = {canonical("O1" if label == "1" else label) for label in listed.channels}  # the lists call O1 "1"
    electrodes = dict.fromkeys(part for label in channels if is_scalp(label) for part in canonical(label).split("-"))
    omitted = [label for label in electrodes if label not in names]
    note = f"{listed.name} omits {few(omitted)}, and the release says to ignore such signals. Set data.channels."
    return [note] if names and omitted else []
