"""A simulated patient's signal."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from edge_training._simulator.schedule import Session

RATE = 256

_PAIRS = (
    "F7-T7 F8-T8 T7-P7 T8-P8 FP1-F7 FP2-F8 P7-O1 P8-O2 FP1-F3 FP2-F4 F3-C3 F4-C4 C3-P3 C4-P4 P3-O1 "
    "P4-O2 FZ-CZ CZ-PZ T7-FT9 FT9-FT10 FT10-T8 PZ-OZ FPZ-FZ"
)
_PREICTAL_SECONDS, _DRIFT_SECONDS = 2400, 2700
_FRAME = 2 * RATE
_HZ = np.fft.rfftfreq(_FRAME, 1 / RATE)

Array = NDArray[np.floating]


def _bump(centre_hz: float, width_hz: float) -> Array:
    return np.exp(-0.5 * ((_HZ - centre_hz) / width_hz) ** 2)


class Patient:
    """Noise is shaped second by second to a spectrum; transients are added in the time domain."""

    def __init__(self, channels: int, seed: int, effect: float, drift: float, seconds: int) -> None:
        self.random = random = np.random.default_rng([seed, 1])
        self.channels = [*_PAIRS.split(), *(f"E{i}" for i in range(24, 129))][:channels]
        self.effect = effect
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
        # By the minute and on absolute time, so that it runs on through the gaps between files.
        shape = (seconds // 60 + 2, channels + 1, len(self.bands))
        wander = self._wander(shape, _DRIFT_SECONDS / 60)
        self.drift = drift * (0.08 * wander[:, 1:] + 0.06 * wander[:, :1])

    def _wander(self, shape: tuple[int, ...], memory: float) -> Array:
        """A stationary random walk of unit variance along the first axis."""
        keep = math.exp(-1 / memory)
        noise = self.random.standard_normal(shape) * math.sqrt(1 - keep**2)
        noise[0] /= math.sqrt(1 - keep**2)
        return signal.lfilter([1], [1, -keep], noise, axis=0)

    def record(self, session: Session) -> Iterator[Array]:
        """Each channel's microvolts in turn."""
        random, frames = self.random, session.seconds + 1
        seconds = np.arange(frames)
        alpha = 3 * np.exp(0.6 * self._wander((frames,), 20))
        muscle = 1.5 * np.maximum(self._wander((frames,), 6) - 1.7, 0)
        preictal = np.zeros(frames)
        if session.seizure:
            until = session.seizure.onset - seconds
            preictal = self.effect * np.clip((_PREICTAL_SECONDS - until) / 300, 0, 1) * (until > 0)
        blinks, seizure = self._blinks(session), self._seizure(session)
        mains = 3 * np.tile(np.sin(2 * np.pi * 60 * np.arange(RATE) / RATE), session.seconds)
        taper = np.sin(np.pi * (np.arange(_FRAME) + 0.5) / _FRAME).astype(np.float32)
        shapes = np.array([self.alpha, _bump(60, 30)], np.float32)
        bands = np.vstack([self.bands, self.preictal_band]).astype(np.float32)
        for c in range(len(self.channels)):
            levels = np.column_stack(
                [self.drift[(session.start + seconds) // 60, c], self.focus[c] * preictal]
            )
            spectrum = np.exp(levels.astype(np.float32) @ bands) * self.background.astype(
                np.float32
            )
            spectrum += (
                np.column_stack([alpha * (1.1 - self.frontal[c]), muscle]).astype(np.float32)
                @ shapes
            )
            noise = random.standard_normal((frames, 2 * len(_HZ)), np.float32).view(np.complex64)
            pieces = fft.irfft(noise * spectrum, _FRAME) * (
                taper * np.float32(_FRAME / 2 * self.gain[c] / 1.4)
            )
            yield (
                (pieces[1:, :RATE] + pieces[:-1, RATE:]).ravel()
                + mains
                + self.frontal[c] * blinks
                + (0.25 + self.focus[c]) * seizure
            )

    def _blinks(self, session: Session) -> Array:
        trace = np.zeros(session.seconds * RATE)
        blink = np.hanning(RATE // 3)
        for start in self.random.integers(0, len(trace) - len(blink), session.seconds // 6):
            trace[start : start + len(blink)] += self.random.uniform(60, 140) * blink
        return trace

    def _seizure(self, session: Session) -> Array:
        """Sharp rhythmic waves that grow, and slow to 3 Hz."""
        trace = np.zeros(session.seconds * RATE)
        if session.seizure:
            progress = np.linspace(0, 1, int(session.seizure.duration) * RATE)
            phase = 2 * np.pi * np.cumsum(self.seizure_hz + (3 - self.seizure_hz) * progress) / RATE
            wave = sum(np.sin(k * phase) / k for k in range(1, 5))
            start = int(session.seizure.onset) * RATE
            trace[start : start + len(progress)] = (
                wave * (50 + 110 * progress) * np.minimum(1, 30 * (1 - progress))
            )
        return trace
