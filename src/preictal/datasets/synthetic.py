"""A seeded subject that is made on the fly, for trying the pipeline without data. It says nothing about patients."""

from dataclasses import dataclass

import numpy as np

from preictal.datasets.base import Dataset
from preictal.datasets.subject import Recording, Seizure, Subject
from preictal.errors import require

# Each run of four covers the quadrants 1 to 4: left anterior, left posterior, right posterior, right anterior.
_CHANNELS = (
    *("F7-T7", "T7-P7", "T8-P8", "F8-T8", "F3-C3", "C3-P3", "C4-P4", "F4-C4"),
    *("FP1-F7", "P7-O1", "P8-O2", "FP2-F8", "FP1-F3", "P3-O1", "P4-O2", "FP2-F4"),
    *("FZ-CZ", "CZ-PZ", "T7-FT9", "FT9-FT10", "FT10-T8", "PZ-OZ", "FPZ-FZ"),
)
_HOUR_S = 3600
_MAINS_HZ = 60.0
_STEP_UV = 25 / 64  # a 12-bit converter that spans +-800 microvolts
_BLOCK, _FADE = 8192, 256
_HOP = _BLOCK - _FADE


@dataclass(frozen=True, kw_only=True)
class Synthetic(Dataset):
    """Made-up scalp EEG with gaps, clustered seizures, slow drift and a planted preictal effect.

    Args:
        seed: Chooses the timeline and the signal.
        count: Number of subjects, named synthetic01, synthetic02 and so on.
        effect: Strength of the fast activity and sharp waves before a lead seizure. With 0 there is nothing to find.
        effect_s: How long before an onset the effect starts. Above SPH + SOP, a perfect detector's alarm is false.
        focus: The quadrant where it is strongest: 1 left anterior, 2 left posterior, 3 right posterior, 4 right
            anterior.
        seizures: Lead seizures. Every second one is followed closely by another.
        hours: Recorded hours, of which about 40% are interictal.
        channels: How many derivations.
    """

    seed: int = 0
    count: int = 1
    effect: float = 1.0
    effect_s: float = 2100.0
    focus: int = 1
    seizures: int = 4
    hours: float = 13.0
    channels: int = 4
    sample_rate: float = 128.0

    def __post_init__(self) -> None:
        limits = {
            "seed": (0, 2**32 - 1),
            "count": (1, 99),
            "effect": (0, 100),
            "effect_s": (0, 4 * _HOUR_S),
            "focus": (1, 4),
            "seizures": (0, 1000),
            "hours": (0.1, 10_000),
            "channels": (1, len(_CHANNELS)),
            "sample_rate": (32, 10_000),
        }
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            require(low <= value <= high, f"data.{name}={value} is out of range. Set it between {low} and {high}.")
        require(
            self.hours >= self.seizures,
            f"data.hours={self.hours:g} is too short for {self.seizures} seizures. Allow an hour or more for each.",
        )

    def find(self) -> list[str]:
        return [f"synthetic{number:02}" for number in range(1, self.count + 1)]

    def load(self, name: str) -> Subject:
        require(name in self.find(), f"There is no subject {name}. Choose from {', '.join(self.find())}.")
        key = (self.seed, self.find().index(name))
        rng = np.random.default_rng(key)
        files, leads, followers = self._timeline(rng)
        seizures = tuple(sorted(leads + followers))
        recordings = []
        for number, (start_s, length_s) in enumerate(files, 1):
            signal = _Signal(
                key=key,
                number=number,
                start_s=start_s,
                sample_rate=float(self.sample_rate),
                weights=tuple(1.0 if row < 16 and row % 4 + 1 == self.focus else 0.3 for row in range(self.channels)),
                effect=float(self.effect),
                preictal=tuple((lead.onset_s - self.effect_s, lead.onset_s) for lead in leads),
                ictal=tuple((seizure.onset_s, seizure.end_s) for seizure in seizures),
            )
            samples = int(length_s * self.sample_rate)
            recordings.append(Recording(f"{name}_{number:02}", start_s, samples, float(self.sample_rate), signal))
        return Subject(
            name,
            _CHANNELS[: self.channels],
            tuple(recordings),
            seizures,
            mains_hz=_MAINS_HZ,
            start_time_of_day_s=float(rng.integers(24 * _HOUR_S)),
            synthetic=True,
        )

    def _timeline(self, rng: np.random.Generator) -> tuple[list[tuple[float, int]], list[Seizure], list[Seizure]]:
        """Files as (start, length), lead seizures and their followers. Quiet and seizure stretches alternate."""
        total_s = round(self.hours * _HOUR_S)
        around_s = int(np.clip(0.6 * total_s / max(1, self.seizures), 3300, 3 * _HOUR_S))
        quiet_s = np.diff(np.linspace(0, total_s - self.seizures * around_s, self.seizures + 2).round())
        files: list[tuple[float, int]] = []
        leads, followers = [], []
        now_s = 0.0
        for stretch in range(2 * self.seizures + 1):
            length_s = around_s if stretch % 2 else int(quiet_s[stretch // 2])
            for done_s in range(0, length_s, _HOUR_S):
                files.append((now_s, min(_HOUR_S, length_s - done_s)))
                now_s += files[-1][1] + int(rng.integers(3, 11))
            if stretch % 2:
                onset_s = now_s - int(rng.integers(900, 1100))
                leads.append(Seizure(onset_s, onset_s + int(rng.integers(40, 100)), "the made-up timeline"))
                if len(leads) % 2 == 0:
                    onset_s += int(rng.integers(400, 700))
                    followers.append(Seizure(onset_s, onset_s + int(rng.integers(20, 60)), "the made-up timeline"))
            now_s += int(rng.integers(4 * _HOUR_S, 9 * _HOUR_S))
        return files, leads, followers


@dataclass(frozen=True)
class _Signal:
    """One file's signal. It is made in fixed, separately seeded blocks, so every cut gives the same samples."""

    key: tuple[int, int]
    number: int
    start_s: float
    sample_rate: float
    weights: tuple[float, ...]
    effect: float
    preictal: tuple[tuple[float, float], ...]
    ictal: tuple[tuple[float, float], ...]

    @property
    def identity(self) -> str:
        # The leading number must rise with any change to the signal below, or old features would be reused.
        return f"synthetic:1:{[getattr(self, name) for name in self.__dataclass_fields__]}"

    def read(self, start: int, stop: int) -> np.ndarray:
        signal = np.zeros((len(self.weights), stop - start), np.float32)
        hz = np.fft.rfftfreq(_BLOCK, 1 / self.sample_rate)
        background = _spectrum(hz / (hz + 0.5) / (1 + (hz / 4) ** 1.3) + 0.3 * _peak(hz, 10, 1) + 0.01, 25)
        background += np.float32(0.1 * background.max()) * _peak(hz, _MAINS_HZ, 0.1).astype(np.float32)
        fast = _spectrum(_peak(hz, min(20, 0.35 * self.sample_rate), 3), 20)
        fade = np.sin(np.pi / 2 * (np.arange(_FADE) + 0.5) / _FADE).astype(np.float32)  # keeps the power level
        for index in range(start // _HOP, (stop - 1 + _FADE) // _HOP + 1):
            first = index * _HOP - _FADE
            rng = np.random.default_rng((*self.key, self.number, index))
            time_s = self.start_s + np.arange(first, first + _BLOCK) / self.sample_rate
            block = _noise(rng, background, len(self.weights)) * self._drift(time_s[_BLOCK // 2])
            self._add_events(block, time_s, fast, rng)
            block[:, :_FADE] *= fade
            block[:, -_FADE:] *= fade[::-1]
            low, high = max(start, first), min(stop, first + _BLOCK)
            signal[:, low - start : high - start] += block[:, low - first : high - first]
        return np.clip(np.rint(signal / np.float32(_STEP_UV)), -2048, 2047) * np.float32(_STEP_UV)

    def _drift(self, time_s: float) -> np.ndarray:
        """Each channel's gain, which wanders with no regard to seizures."""
        rng = np.random.default_rng((*self.key, 0, 1))
        periods_s = np.array([0.23, 0.9, 24]) * _HOUR_S
        phases = time_s / periods_s + rng.random((len(self.weights), 3))
        return (1 + np.sin(2 * np.pi * phases) @ [0.05, 0.03, 0.02]).astype(np.float32)[:, None]

    def _add_events(self, block: np.ndarray, time_s: np.ndarray, fast: np.ndarray, rng: np.random.Generator) -> None:
        weights = np.array(self.weights)[:, None]
        for begin_s, onset_s in self.preictal:
            if self.effect and begin_s < time_s[-1] and onset_s > time_s[0]:
                level = self.effect * np.clip((time_s - begin_s) / 30, 0, 1) * (time_s < onset_s)
                sharp = np.zeros(_BLOCK)
                for at_s in rng.uniform(time_s[0], time_s[-1], rng.poisson(0.7 * (time_s[-1] - time_s[0]))):
                    near = slice(*np.searchsorted(time_s, [at_s - 0.1, at_s + 0.4]))
                    sharp[near] += 50 * _peak(time_s[near], at_s + 0.14, 0.06) - 130 * _peak(time_s[near], at_s, 0.018)
                block += weights * level * (_noise(rng, fast, len(block)) + sharp)
        for onset_s, end_s in self.ictal:
            if onset_s < time_s[-1] and end_s > time_s[0]:
                level = np.clip(np.minimum(time_s - onset_s, end_s - time_s) / 3, 0, 1)
                phase = 2 * np.pi * 3 * (time_s - onset_s)
                block += np.sqrt(weights) * level * (180 * np.sin(phase) + 70 * np.sin(2 * phase))


def _peak(values: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum(((values - centre) / width) ** 2, 100))


def _spectrum(shape: np.ndarray, deviation_uv: float) -> np.ndarray:
    """Amplitudes of this shape, scaled so that `_noise` has the given standard deviation."""
    return (shape * deviation_uv * _BLOCK / (2 * np.linalg.norm(shape))).astype(np.float32)


def _noise(rng: np.random.Generator, spectrum: np.ndarray, channels: int) -> np.ndarray:
    white = rng.standard_normal((channels, 2 * len(spectrum)), np.float32).view(np.complex64)
    return np.fft.irfft(white * spectrum)
