"""What a wearer does that is not a seizure: chewing, moving, and electrodes that pop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

RATE = 256

Array = NDArray[np.floating]


@dataclass(frozen=True)
class Artefact:
    start: int
    """In samples."""
    microvolts: Array
    """(channels, samples)."""


def band_noise(random: Generator, shape: tuple[int, int], low_hz: float, high_hz: float) -> Array:
    """Of unit spread, and shaped (channels, samples)."""
    band = signal.butter(2, [low_hz, high_hz], "bandpass", fs=RATE, output="sos")
    noise = signal.sosfilt(band, random.standard_normal(shape))
    return noise / noise.std()


def _chewing(random: Generator, channels: Sequence[str]) -> Array:
    """Bursts of muscle on a slow wave, once or twice a second, strongest at the temples."""
    count = int(random.uniform(15, 90) * RATE)
    pace = random.uniform(1, 1.8) * (1 + 0.1 * band_noise(random, (1, count), 0.1, 0.5))
    jaw = np.sin(2 * np.pi * np.cumsum(pace) / RATE)
    muscle = np.maximum(jaw, 0) ** 2 * band_noise(random, (len(channels), count), 18, 110)
    reach = np.array([[1.0 if "T" in channel else 0.35] for channel in channels])
    return random.uniform(40, 160) * reach * (muscle + 0.35 * jaw)


def _movement(random: Generator, channels: Sequence[str]) -> Array:
    shape = len(channels), int(random.uniform(2, 15) * RATE)
    sway = band_noise(random, shape, 0.4, random.uniform(1.5, 5)) + 0.15 * band_noise(
        random, shape, 18, 110
    )
    return random.uniform(50, 250) * random.uniform(0.3, 1, (shape[0], 1)) * sway


def _pops(random: Generator, channels: Sequence[str]) -> Array:
    """One electrode jumps and recovers, once or in a train."""
    waits = random.uniform(0.3, 1.2) * random.uniform(0.6, 1.4, random.choice([1, 1, 4, 16]))
    jumps = np.zeros((len(channels), int((waits.sum() + 3) * RATE)))
    heights = random.choice([-1, 1]) * random.uniform(150, 600, len(waits))
    jumps[random.integers(len(channels)), (RATE * waits.cumsum()).astype(int)] = heights
    return signal.lfilter([1], [1, -np.exp(-1 / (random.uniform(0.05, 0.3) * RATE))], jumps)


def _brushing(random: Generator, channels: Sequence[str]) -> Array:
    """Brushing teeth rocks the electrodes at a steady 4 to 5 Hz, which passes for a seizure."""
    count = int(random.uniform(25, 45) * RATE)
    pace = random.uniform(4, 5) * (1 + 0.04 * band_noise(random, (1, count), 0.1, 0.5))
    stroke = np.sin(2 * np.pi * np.cumsum(pace) / RATE)
    muscle = 0.2 * band_noise(random, (len(channels), count), 18, 110)
    return random.uniform(90, 150) * random.uniform(0.6, 1, (len(channels), 1)) * (stroke + muscle)


def draw_brushing(
    random: Generator, channels: Sequence[str], clear: NDArray[np.bool_], bouts_an_hour: float
) -> list[Artefact]:
    """One in each equal share of the time, within the seconds that are `clear`."""
    count, artefacts = round(bouts_an_hour * len(clear) / 3600), []
    for index in range(count):
        second = int((index + random.uniform(0.3, 0.7)) * len(clear) / count)
        shape = _brushing(random, channels)
        shape *= signal.windows.tukey(shape.shape[1], 0.05)
        if clear[second : second + shape.shape[1] // RATE + 1].all():
            artefacts.append(Artefact(second * RATE, shape[:, : (len(clear) - second) * RATE]))
    return artefacts


# How often each comes in an hour: awake, and asleep.
_KINDS: tuple[tuple[Callable[[Generator, Sequence[str]], Array], float, float], ...] = (
    (_chewing, 1.5, 0.0),
    (_movement, 8.0, 2.0),
    (_pops, 4.0, 4.0),
)


def draw_artefacts(
    random: Generator, channels: Sequence[str], asleep: NDArray[np.bool_], amount: float
) -> list[Artefact]:
    """`asleep` has a value for each second of the recording."""
    artefacts = []
    for make, awake_rate, asleep_rate in _KINDS:
        chance = amount * np.where(asleep, asleep_rate, awake_rate) / 3600
        for second in np.flatnonzero(random.random(len(asleep)) < chance).tolist():
            shape = make(random, channels)
            shape *= signal.windows.tukey(shape.shape[1], min(1, RATE / 2 / shape.shape[1]))
            artefacts.append(Artefact(second * RATE, shape[:, : (len(asleep) - second) * RATE]))
    return artefacts
