"""A simulated patient's signal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from edge_training._simulator.artefacts import RATE, Array, Artefact, draw_artefacts, draw_brushing
from edge_training._simulator.convulsion import convulsion
from edge_training._simulator.schedule import START_HOUR, Session

_PAIRS = (
    "F7-T7 F8-T8 T7-P7 T8-P8 FP1-F7 FP2-F8 P7-O1 P8-O2 FP1-F3 FP2-F4 F3-C3 F4-C4 C3-P3 C4-P4 P3-O1 "
    "P4-O2 FZ-CZ CZ-PZ T7-FT9 FT9-FT10 FT10-T8 PZ-OZ FPZ-FZ"
)
_PREICTAL_SECONDS, _POSTICTAL_SECONDS = 2400, 240
_FLAT_SECONDS, _FLAT_LOG_GAIN = 40, -1.8  # the trace after a convulsion
_BEDTIME_HOUR, _SLEEP_HOURS, _SLEEP_CYCLE_SECONDS = 23, 8, 5400
_FRAME = 2 * RATE
_HZ = np.fft.rfftfreq(_FRAME, 1 / RATE)


def _bump(centre_hz: float, width_hz: float) -> Array:
    return np.exp(-0.5 * ((_HZ - centre_hz) / width_hz) ** 2)


@dataclass(frozen=True)
class Traits:
    channels: int = 8
    seed: int = 0
    effect: float = 1.0
    drift: float = 1.0
    drift_hours: float = 0.75
    artefacts: float = 0.0
    brushing: float = 0.0
    day: int = 0
    convulsions: float = 0.0


class Patient:
    """Noise is shaped second by second to a spectrum; transients are added in the time domain."""

    def __init__(self, traits: Traits, sessions: Sequence[Session]) -> None:
        self.traits, channels = traits, traits.channels
        self.random = random = np.random.default_rng([traits.seed, 1])
        self.spans = [(s.start + z.onset, s.start + z.end) for s in sessions for z in s.seizures]
        # Evenly through the seizures, so that a share of a half is every second one.
        counts = np.floor(traits.convulsions * np.arange(len(self.spans) + 1) + 1e-9)
        self.convulsions = list(compress(self.spans, np.diff(counts)))
        self.channels = [*_PAIRS.split(), *(f"E{i}" for i in range(24, 129))][:channels]
        self.focus = np.full(channels, 0.1)
        self.focus[random.permutation(channels)[: math.ceil(channels / 3)]] = 1
        self.preictal_band = _bump(random.uniform(16, 28), 3.5)
        self.seizure_hz = random.uniform(6, 9)
        self.frontal = np.array([1.0 if c.startswith("FP") else 0.15 for c in self.channels])
        self.background = 9 * np.maximum(_HZ, 1) ** -random.uniform(0.7, 0.9) + 0.15
        self.gain = np.exp(0.15 * random.standard_normal(channels))
        self.alpha = _bump(random.uniform(9, 11), 1.0)
        self.bands = np.array(
            [np.ones_like(_HZ), *(_bump(hz, hz / 2) for hz in (2, 6, 11, 22, 45))]
        )
        if traits.day:  # who they are is drawn; what happens to them is drawn anew
            self.random = np.random.default_rng([traits.seed, 3, traits.day])
        # By the minute and on absolute time, so that it runs on through the gaps between files.
        shape = (
            (sessions[-1].start + sessions[-1].seconds) // 60 + 2,
            channels + 1,
            len(self.bands),
        )
        wander = self._wander(shape, 60 * traits.drift_hours)
        self.drift = traits.drift * (0.08 * wander[:, 1:] + 0.06 * wander[:, :1])

    def _wander(self, shape: tuple[int, ...], memory: float) -> Array:
        """A stationary random walk of unit variance along the first axis."""
        keep = math.exp(-1 / memory)
        noise = self.random.standard_normal(shape) * math.sqrt(1 - keep**2)
        noise[0] /= math.sqrt(1 - keep**2)
        return signal.lfilter([1], [1, -keep], noise, axis=0)

    def asleep(self, times: NDArray[np.int_]) -> NDArray[np.bool_]:
        night = (times / 3600 + START_HOUR - _BEDTIME_HOUR) % 24 < _SLEEP_HOURS
        return night & (self.traits.artefacts > 0)

    def levels(self, channel: int, times: NDArray[np.int_]) -> Array:
        """The log gain of each of `bands`, and of the preictal band, at these seconds."""
        onsets, ends = np.array([(-np.inf, -np.inf), *self.spans, (np.inf, np.inf)]).T
        following = onsets.searchsorted(times, "right")
        preictal = np.clip((_PREICTAL_SECONDS - (onsets[following] - times)) / 300, 0, 1)
        levels = np.column_stack(
            [
                self.drift[times // 60, channel],
                self.focus[channel] * (self.traits.effect * preictal),
            ]
        )
        if self.traits.artefacts:
            depth = self.asleep(times) * (
                0.6 - 0.4 * np.cos(2 * np.pi * times / _SLEEP_CYCLE_SECONDS)
            )
            since = times - ends[following - 1]
            slowing = np.exp(-np.abs(since) / _POSTICTAL_SECONDS) * (since >= 0)
            levels += np.outer(depth, [0, 1.1, 0.3, 0, -0.3, -0.3, 0])
            levels += np.outer(slowing, [0, 1.4, 0.2, -0.6, -0.6, -0.3, 0])
        for _, end in self.convulsions:
            levels[(end <= times) & (times < end + _FLAT_SECONDS), 0] += _FLAT_LOG_GAIN
        return levels

    def record(self, session: Session) -> Iterator[Array]:
        """Each channel's microvolts in turn."""
        random, frames = self.random, session.seconds + 1
        seconds = np.arange(frames)
        alpha = 3 * np.exp(0.6 * self._wander((frames,), 20))
        muscle = 1.5 * np.maximum(self._wander((frames,), 6) - 1.7, 0)
        asleep = self.asleep(session.start + seconds)
        spindles = asleep * (seconds * 0.618 % 1 < 0.08) * 6.0
        alpha, muscle = (np.where(asleep, 0.2 * level, level) for level in (alpha, muscle))
        blinks = self._blinks(session) * np.repeat(~asleep[:-1], RATE)
        seizure = self._seizures(session)
        own_random = np.random.default_rng(
            [self.traits.seed, 2, session.start + self.traits.day * 86400]
        )
        artefacts = draw_artefacts(own_random, self.channels, asleep[:-1], self.traits.artefacts)
        clear = np.ones(session.seconds, bool)
        for own in session.seizures:
            clear[max(0, int(own.onset) - 90) : int(own.end) + 90] = False
        artefacts += draw_brushing(own_random, self.channels, clear, self.traits.brushing)
        artefacts += [
            Artefact(int(z.onset) * RATE, convulsion(own_random, len(self.channels), z.duration))
            for z in session.seizures
            if (session.start + z.onset, session.start + z.end) in self.convulsions
        ]
        mains = 3 * np.tile(np.sin(2 * np.pi * 60 * np.arange(RATE) / RATE), session.seconds)
        taper = np.sin(np.pi * (np.arange(_FRAME) + 0.5) / _FRAME).astype(np.float32)
        shapes = np.array([self.alpha, _bump(60, 30), _bump(13, 0.7)], np.float32)
        bands = np.vstack([self.bands, self.preictal_band]).astype(np.float32)
        for c in range(len(self.channels)):
            levels = self.levels(c, session.start + seconds)
            spectrum = np.exp(levels.astype(np.float32) @ bands) * self.background.astype(
                np.float32
            )
            spectrum += (
                np.column_stack([alpha * (1.1 - self.frontal[c]), muscle, spindles]).astype(
                    np.float32
                )
                @ shapes
            )
            noise = random.standard_normal((frames, 2 * len(_HZ)), np.float32).view(np.complex64)
            pieces = fft.irfft(noise * spectrum, _FRAME) * (
                taper * np.float32(_FRAME / 2 * self.gain[c] / 1.4)
            )
            trace = (
                (pieces[1:, :RATE] + pieces[:-1, RATE:]).ravel()
                + mains
                + self.frontal[c] * blinks
                + (0.25 + self.focus[c]) * seizure
            )
            for artefact in artefacts:
                shape = artefact.microvolts[c]
                trace[artefact.start : artefact.start + len(shape)] += shape
            yield trace

    def _blinks(self, session: Session) -> Array:
        trace = np.zeros(session.seconds * RATE)
        blink = np.hanning(RATE // 3)
        for start in self.random.integers(0, len(trace) - len(blink), session.seconds // 6):
            trace[start : start + len(blink)] += self.random.uniform(60, 140) * blink
        return trace

    def _seizures(self, session: Session) -> Array:
        """Sharp rhythmic waves that grow, and slow to 3 Hz."""
        trace = np.zeros(session.seconds * RATE)
        for seizure in session.seizures:
            progress = np.linspace(0, 1, int(seizure.duration) * RATE)
            phase = 2 * np.pi * np.cumsum(self.seizure_hz + (3 - self.seizure_hz) * progress) / RATE
            wave = sum(np.sin(k * phase) / k for k in range(1, 5))
            start = int(seizure.onset) * RATE
            trace[start : start + len(progress)] = (
                wave * (50 + 110 * progress) * np.minimum(1, 30 * (1 - progress))
            )
        return trace
