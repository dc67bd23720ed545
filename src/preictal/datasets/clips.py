"""Folders of labelled clips without a timeline, such as the Delhi and Bonn sets and Kaggle's 2014 detection data."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from preictal.datasets.assemble.folders import is_litter, left_out, natural_key, walk_files
from preictal.datasets.base import Dataset
from preictal.datasets.subject import Recording, Subject
from preictal.errors import PreictalError, require
from preictal.files import file_identity
from preictal.formats.arrays import Array, mat_variables, npy_array
from preictal.formats.text_clips import read_text_clip

_SUFFIXES = (".mat", ".npy", ".txt", ".csv", ".tsv", ".asc")
_RATE_NAMES = ("freq", "fs", "sfreq", "srate", "sampling_frequency", "sampling_rate", "sample_rate", "ieegsamplingrate")
_GAP_S = 60
_GLANCE = 1024
_Label = Literal["preictal", "interictal"]


@dataclass(frozen=True, kw_only=True)
class Clips(Dataset):
    """Two classes of clips. They are one subject, or one for each folder of `root` in which the patterns match.

    Args:
        positive: Glob patterns of the clips to detect, below `root`. Letter case does not matter.
        negative: Those of the other class.
        sample_rate: The clips' rate. A MAT file that states another one is converted; None takes the stated rate.
        variable: The MAT variable or field that holds the signal; None for `data` or the only large array.
    """

    root: Path = Path("data/clips")
    positive: tuple[str, ...] = ("preictal/*",)
    negative: tuple[str, ...] = ("interictal/*",)
    sample_rate: float | None = None
    mains_hz: float = 50.0
    variable: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", Path(self.root))
        require(self.sample_rate is None or self.sample_rate > 0, "data.sample_rate must be above 0, or null.")
        for name in ("positive", "negative"):
            patterns = getattr(self, name)
            object.__setattr__(self, name, (patterns,) if isinstance(patterns, str) else tuple(patterns))
            require(
                patterns and all(Path(each).parts and not Path(each).anchor for each in getattr(self, name)),
                f"data.{name} takes patterns below data.root, such as 'preictal/*'. Leave out the leading folders.",
            )

    def find(self) -> list[str]:
        return list(self._folders())

    def load(self, name: str) -> Subject:
        folders = self._folders()
        require(name in folders, f"There is no subject {name}. Choose from {', '.join(folders)}.")
        clips, reasons = self._open(folders[name])
        require(clips, f"No clip of {name} can be read. {next(iter(reasons.values()), '')}")
        usual = Counter(clip.channels for clip in clips).most_common(1)[0][0]
        for clip in clips:
            if clip.channels != usual:
                reasons[clip.name] = (
                    f"{clip.name} has the channels {', '.join(clip.channels[:30])}, and most clips have "
                    f"{', '.join(usual[:30])}. Give all clips the same."
                )
        stated = Counter(clip.rate for clip in clips if clip.rate).most_common(1)
        rate = float(self.sample_rate or (stated[0][0] if stated else 0))
        require(rate, f"The clips in {folders[name]} do not state their rate. Add data.sample_rate=HZ.")
        notes = [f"Converted from the stated {stated[0][0]:g} Hz."] if stated and stated[0][0] != rate else []

        recordings, copies, start_s = [], [], 0.0
        for same in _identical([clip for clip in clips if clip.channels == usual], reasons):
            names = " = ".join(clip.name for clip in same)
            if len({clip.label for clip in same}) > 1:
                reasons[names] = f"{names}, which are in both classes. Remove the wrong copy."
                continue
            copies += [names] if len(same) > 1 else []
            for clip in same:
                recording = Recording(clip.name, start_s, clip.samples, clip.rate or rate, clip, clip.label)
                recordings.append(replace(recording, group=same[0].name if len(same) > 1 else None).resampled(rate))
                start_s = float(math.ceil(recordings[-1].end_s) + _GAP_S)
        notes += [f"Identical clips stay on one side of every split: {'; '.join(copies)}."] if copies else []
        notes += left_out(reasons)
        for label, setting in (("preictal", "positive"), ("interictal", "negative")):
            usable = any(recording.label == label for recording in recordings)
            require(usable, " ".join([f"No clip of data.{setting} can be used.", *left_out(reasons)[:2]]))
        return Subject(name, usual, tuple(recordings), mains_hz=self.mains_hz, clock="none", notes=tuple(notes))

    def _folders(self) -> dict[str, Path]:
        require(self.root.is_dir(), f"There is no folder {self.root}. Point to the clips with data.root=FOLDER.")

        def fits(folder: Path) -> bool:
            return all(next(_matches(folder, each), None) for each in (self.positive, self.negative))

        if fits(self.root):
            return {self.root.resolve().name or "clips": self.root}
        found = {
            child.name: folder
            for child in sorted(self.root.iterdir(), key=natural_key)
            for folder in (child / child.name, child)
            if not is_litter(child.name) and folder.is_dir() and fits(folder)
        }
        setting = "negative" if next(_matches(self.root, self.positive), None) else "positive"
        example = next((path for path in walk_files(self.root) if path.suffix.lower() in _SUFFIXES), None)
        require(
            found,
            f"data.{setting}={', '.join(getattr(self, setting))} matches no clip ({', '.join(_SUFFIXES)}) in "
            f"{self.root}. " + (f"Set a pattern for files like {example.relative_to(self.root)}." if example else ""),
        )
        return found

    def _open(self, folder: Path) -> tuple[list["_Clip"], dict[str, str]]:
        positive, negative = set(_matches(folder, self.positive)), set(_matches(folder, self.negative))
        if both := positive & negative:
            raise PreictalError(
                f"data.positive and data.negative both match {min(both).relative_to(folder)}. Narrow one of them."
            )
        clips, reasons = [], {}
        classes: dict[_Label, set[Path]] = {"preictal": positive, "interictal": negative}
        for label, paths in classes.items():
            for path in sorted(paths, key=natural_key):
                name = path.relative_to(folder).as_posix()
                try:
                    clips.append(_open_clip(path, name, label, self.variable))
                except (PreictalError, OSError) as error:
                    reasons[name] = str(error)
        return clips, reasons


@dataclass(frozen=True)
class _Clip:
    """One file, as a `Source`. Text has no `array`; `glance` is a digest of its samples, taken as it was parsed."""

    path: Path
    name: str
    label: _Label
    channels: tuple[str, ...]
    samples: int
    identity: str
    rate: float | None = None
    array: Array | None = None
    time_axis: int = 1
    glance: str | None = None

    def read(self, start: int, stop: int) -> np.ndarray:
        if self.array is None:
            return read_text_clip(self.path)[1][:, start:stop]
        return self.array.read(self.path, self.time_axis, start, stop)

    def digest(self, samples: int) -> str:
        digest = hashlib.sha256(str(self.samples).encode())
        for start in range(0, min(samples, self.samples), 1 << 16):
            digest.update((self.read(start, min(start + (1 << 16), samples, self.samples)) + 0.0).tobytes())
        return digest.hexdigest()


def _matches(folder: Path, patterns: tuple[str, ...]) -> Iterator[Path]:
    for pattern in patterns:
        pattern = re.sub(r"(?<=[^/])\*\*+|\*\*+(?=[^/])", "*", pattern)
        either_case = re.sub(
            r"\[[^]]+\]|([A-Za-z])",
            lambda match: f"[{match[1]}{match[1].swapcase()}]" if match[1] else match[0],
            pattern,
        )
        for match in folder.glob(either_case):
            if not any(is_litter(part) and part != ".." for part in match.relative_to(folder).parts):
                paths = walk_files(match) if match.is_dir() else [match]
                yield from (path for path in paths if path.suffix.lower() in _SUFFIXES)


def _open_clip(path: Path, name: str, label: _Label, variable: str | None) -> _Clip:
    path, identity, suffix = path.absolute(), f"clip:{variable}:{file_identity(path)}", path.suffix.lower()
    if suffix not in (".mat", ".npy"):
        names, signal = read_text_clip(path)
        require(signal.shape[1] > 1, f"{path} holds no signal. Remove it, or narrow the pattern.")
        glance = hashlib.sha256(str(signal.shape[1]).encode() + (signal[:, :_GLANCE] + 0.0).tobytes()).hexdigest()
        return _Clip(path, name, label, _named(names, len(signal)), signal.shape[1], identity, glance=glance)
    fields = _flat(mat_variables(path)) if suffix == ".mat" else {}
    array = _signal(path, fields, variable) if suffix == ".mat" else npy_array(path)
    shape = tuple(length for length in array.shape if length != 1)
    require(
        len(shape) in (1, 2) and all(shape),
        f"{path} has the shape {array.shape}. Save one clip a file, as channels by samples.",
    )
    shape = (1, *shape)[-2:]
    listed = fields.get("channels")
    listed = list(listed.values()) if isinstance(listed, dict) else listed
    names = tuple(listed) if isinstance(listed, list) and all(isinstance(each, str) for each in listed) else None
    time_axis = int(len(names) == shape[0]) if names and len(names) in shape else int(shape[1] >= shape[0])
    rates = [each.values for key, each in fields.items() if key.lower() in _RATE_NAMES and isinstance(each, Array)]
    rate = float(rates[0][0]) if rates and rates[0] else None
    require(rate is None or 1 <= rate <= 1e6, f"{path} states a rate of {rate} Hz. Correct it.")
    channels = _named(names, shape[1 - time_axis])
    return _Clip(path, name, label, channels, shape[time_axis], identity, rate, replace(array, shape=shape), time_axis)


def _named(names: tuple[str, ...] | None, count: int) -> tuple[str, ...]:
    given = tuple(name.upper() for name in names or ())
    return given if len(set(given)) == len(given) == count else tuple(f"CH{row + 1}" for row in range(count))


def _flat(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Variables, and the fields of structs as if they were variables."""
    fields = {key: each for value in variables.values() if isinstance(value, dict) for key, each in value.items()}
    return {**fields, **{key: value for key, value in variables.items() if key not in fields}}


def _signal(path: Path, fields: Mapping[str, Any], variable: str | None) -> Array:
    arrays = {key: each for key, each in fields.items() if isinstance(each, Array) and math.prod(each.shape) > 1}
    large = [key for key, each in arrays.items() if each.values is None] or list(arrays)
    chosen = variable or ("data" if "data" in arrays else large[0] if len(large) == 1 else None)
    require(chosen in arrays, f"{path} holds the arrays [{', '.join(arrays)}]. Name the signal with data.variable.")
    return arrays[chosen or ""]


def _identical(clips: list[_Clip], reasons: dict[str, str]) -> list[list[_Clip]]:
    """The clips in their order, with each copy moved beside its first. Only clips that begin alike are read whole."""
    groups: dict[str, list[_Clip]] = {}
    glances: dict[str, str] = {}
    for clip in clips:
        try:
            glances[clip.name] = clip.glance or clip.digest(_GLANCE)
        except PreictalError as error:
            reasons[clip.name] = str(error)
    counts = Counter(glances.values())
    for clip in clips:
        if glance := glances.get(clip.name):
            groups.setdefault(clip.digest(clip.samples) if counts[glance] > 1 else clip.name, []).append(clip)
    return list(groups.values())
