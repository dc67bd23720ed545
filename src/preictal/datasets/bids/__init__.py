"""BIDS trees of EEG or intracranial EEG, among them those of SzCORE and SeizeIT2."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from preictal.datasets.assemble import FileDataset, assemble
from preictal.datasets.assemble.copies import repeated_signal
from preictal.datasets.assemble.file_clock import FileClock, Slot, WithoutClock, laid_out_clock, true_clock, why_lost
from preictal.datasets.assemble.seizure_marks import Mark, SeizureMarks
from preictal.datasets.assemble.start_checks import SEAM_S, overlap_message, placeholders
from preictal.datasets.bids.events import read_events, without_checks
from preictal.datasets.bids.tree import Sidecars, find_runs, json_fields, read_scans, run_of
from preictal.datasets.subject import Subject
from preictal.errors import PreictalError, few, require
from preictal.formats.files import open_files
from preictal.formats.signal_file import Annotation

_Starts = Mapping[str, datetime | None]


@dataclass(frozen=True, kw_only=True)
class Bids(FileDataset):
    """A BIDS tree. Subjects are named as their folders are, such as sub-01.

    Args:
        mains_hz: None takes it from the sidecars.
        seizure_pattern: A regular expression for the events that are seizures; None for seizure, sz or ictal.
        seizure_end_pattern: The same for events that mark a seizure's end.
        without_clock: What to do with runs whose start times are lost. None stands for "consecutive", but for
            "separate" in SeizeIT2, whose runs are not known to follow each other.
    """

    root: Path = Path("data/bids")
    seizure_pattern: str | None = None
    seizure_end_pattern: str | None = None
    without_clock: WithoutClock | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        SeizureMarks(self.seizure_pattern, self.seizure_end_pattern)
        if self.subjects is not None:
            object.__setattr__(self, "subjects", tuple(f"sub-{name.removeprefix('sub-')}" for name in self.subjects))
        if self.without_clock is None:  # settled here, so that a run stores what it used
            object.__setattr__(self, "without_clock", "separate" if self._is_seizeit2() else "consecutive")

    def find(self) -> list[str]:
        names = sorted(path.name for path in self.root.glob("sub-*") if path.is_dir())
        require(names, f"{self.root} holds no folder named sub-*. Point to the top of a BIDS tree with data.root=DIR.")
        return names

    def load(self, name: str) -> Subject:
        folder = self.root / name
        notes: list[str] = []
        sidecars = Sidecars.of(folder)
        listed, scans = read_scans(folder, notes)
        runs = find_runs(folder, listed, notes)
        files, _, remarks = open_files({key: path for key, path in runs.items() if path.exists()})
        whole = [sidecars.typed(file, runs[file.name]) for file in files if not file.damage]
        require(whole, " ".join([f"{folder} holds no *_eeg.edf or other recording that can be read.", *remarks[:3]]))
        notes += remarks
        if missing := [key for key, path in runs.items() if not path.exists()]:
            notes.append(f"{len(missing)} of {len(runs)} recordings are missing: {few(missing, 4)}.")

        words = SeizureMarks(self.seizure_pattern, self.seizure_end_pattern)
        tables = {
            key: read_events(found[-1], words)
            for key, path in runs.items()
            if (found := sidecars.applying(path, "_events.tsv"))
        }
        starts: dict[str, _Starts] = {
            "scans.tsv": {key: scans.get(run_of(path)) for key, path in runs.items()},
            "the events' dateTime": {key: table.start for key, table in tables.items()},
            "the files' headers": {file.name: file.start for file in files},
        }
        spans_s = {key: tables[key].span_s if key in tables else 0.0 for key in runs}
        spans_s |= {file.name: file.span_s for file in files}
        slots = [Slot(key, None, span_s, str(runs[key].parent)) for key, span_s in spans_s.items()]
        clock = self._clock(name, slots, starts, {file.name for file in whole})
        notes += repeated_signal(whole) if clock.laid_out else []
        for file in files:  # BIDS times its events by the stored samples, which skip a pause
            if file.closed_up and (table := tables.get(file.name)):
                timed = ((mark, file.with_pauses(Annotation(*mark[:3]))) for mark in table.marks)
                moved = [mark._replace(onset_s=at.onset_s, duration_s=at.duration_s) for mark, at in timed]
                tables[file.name] = replace(table, marks=moved)
        marks: dict[str, Sequence[Annotation | Mark]] = {key: table.marks for key, table in tables.items()}
        marks |= {file.name: file.annotations() for file in files if file.name not in tables}
        seizures, remarks = words.find(marks, clock.starts_s)
        if outside := [
            mark.where
            for file in whole
            for mark in (tables[file.name].marks if file.name in tables else ())
            if not 0 <= mark.onset_s <= file.span_s and words.is_seizure(mark.text)
        ]:
            remarks.append(f"These seizures lie outside their run, and are used as they stand: {few(outside, 4)}.")

        # SzCORE gives every run a table, so there a run without one says nothing about seizures.
        szcore = any(table.szcore for table in tables.values())
        unannotated = [file.name for file in whole if szcore and file.name not in tables]
        if unannotated:
            notes.append(f"No _events.tsv for {few(unannotated, 4)}, so that time never counts as interictal.")
        mains_hz = self.mains_hz or sidecars.mains_hz(runs[whole[0].name])
        subject = assemble(
            name,
            whole,
            clock,
            seizures,
            channels=self.channels,
            sample_rate=self.sample_rate,
            mains_hz=mains_hz or (50.0 if self._is_seizeit2() else None),  # it states none, and all sites are European
            notes=[*notes, *remarks, *(note for table in tables.values() for note in table.notes)],
            doubtful=unannotated,
        )
        return without_checks(subject, tables)

    def _is_seizeit2(self) -> bool:
        """By the tree's name or, for subjects that were copied out of it, by the device in a run's sidecar."""
        if "seizeit2" in str((json_fields(self.root / "dataset_description.json") or {}).get("Name")).casefold():
            return True
        sidecar = next(self.root.glob("sub-*/ses-*/eeg/*_task-szMonitoring_*_eeg.json"), None)
        return sidecar is not None and "SensorDot" in str((json_fields(sidecar) or {}).get("TaskDescription"))

    def _clock(self, name: str, slots: list[Slot], starts: Mapping[str, _Starts], whole: Collection[str]) -> FileClock:
        """The clock of the first source of start times that can be true. Sources are never mixed."""
        clocks: dict[str, FileClock] = {}
        reasons, overlaps = [], []
        for source, given in starts.items():
            naive = {key: start.replace(tzinfo=None) for key, start in given.items() if start}
            dated = [slot._replace(start=naive.get(slot.name)) for slot in slots]
            present = [slot for slot in dated if slot.name in whole]
            if not any(slot.start for slot in present) and source != list(starts)[-1]:
                continue
            # Runs that are not at hand can still show that the dates differ, and so were not erased.
            days = {start.date() for start in naive.values()}
            if reason := why_lost(present, typed=len(days) > 1 and not placeholders(present)):
                reasons += [] if clocks else [f"in {source}, {reason}"]
            elif overlap := overlap_message(present, f"the column acq_time of {name}'s scans.tsv"):
                overlaps.append(f"{name}: by {source}, {overlap}")
                reasons += [] if clocks else [f"in {source}, runs overlap"]
            else:
                zone = UTC if all(start.tzinfo for start in given.values() if start) else None
                clocks[source] = true_clock(present, [slot for slot in dated if slot.name not in whole], zone)
        if clocks:
            (source, clock), *others = clocks.items()
            notes = [f"Start times come from {source}, because {each}." for each in reasons[:1]]
            notes += [
                f"By {other}, {few(off, 3)} would lie elsewhere. The starts in {source} are used; if those are only "
                "the moments of conversion, put the true ones in scans.tsv."
                for other, rival in others[:1]
                if (off := [key for key in sorted(whole) if abs(rival.starts_s[key] - clock.starts_s[key]) > SEAM_S])
            ]
            return replace(clock, notes=(*notes, *clock.notes))
        if overlaps:
            raise PreictalError(overlaps[0])
        require(
            self.without_clock != "refuse",
            f"{name}: {reasons[0]}. Give each run's true acq_time in {name}_scans.tsv, or set data.without_clock to "
            "consecutive or separate.",
        )
        clock = laid_out_clock(slots, self.without_clock or "consecutive", reasons[0])
        return replace(clock, notes=(f"{clock.notes[0]} A true acq_time for each run in scans.tsv restores it.",))
