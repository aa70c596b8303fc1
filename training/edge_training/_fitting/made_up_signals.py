"""Rhythms and artefacts to mix into training windows: more kinds than a few hours of EEG hold."""

import math

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate

from edge_sdk._bundle import InputRecipe


def uniform(low: float, high: float, *shape: int) -> Tensor:
    return low + (high - low) * torch.rand(shape)


class MadeUpSignals:
    """Each method gives (count, samples) for one window, of about unit size."""

    def __init__(self, input: InputRecipe, count: int) -> None:
        self._input, self._count = input, count

    def power(self, signals: Tensor) -> Tensor:
        """(count, frames, bins): the square of the magnitudes whose log the signal path gives."""
        size = self._input.frame_samples
        frames = signals.unfold(1, size, self._input.hop_samples)
        tapered = (frames - frames.mean(2, keepdim=True)) * torch.hann_window(size) * 2 / size
        return torch.fft.rfft(tapered, self._input.fft_size)[..., self._input.bins].abs().square()

    def seizures(self) -> Tensor:
        """Sustained waves of 2 to 6.5 Hz, from round to sharp, that mostly slow down."""
        seconds = torch.arange(self._input.window_samples) / self._input.sample_rate
        glide = self._uniform(-0.025, 0.012) * (seconds - seconds.mean()) + 0.05 * self._wander(1)
        hz = (self._uniform(math.log(2), math.log(6.5)) + glide).exp()
        phase, sharpness = self._phase(hz), self._uniform(0.1, 0.75)
        harmonics = [
            sharpness ** (k - 1)
            * (k * phase + self._uniform(0, math.tau)).sin()
            * (k * hz < 0.45 * self._input.sample_rate)
            for k in range(1, 6)
        ]
        waves = torch.stack(harmonics).sum(0) * (0.25 * self._wander(1)).exp()
        return waves / waves.std(1, keepdim=True)

    def artefacts(self) -> Tensor:
        """Bursts of muscle or of movement, a child's or adult's alpha rhythm, or steady sway."""
        bursts = (self._wander(2) - self._uniform(0.3, 1.2)).clamp(0, 1)
        sway, half = self._wander(3), round(self._input.sample_rate / 4)
        sway = sway - avg_pool1d(sway, 2 * half + 1, 1, half)
        alpha_hz = self._uniform(6, 12.5) * (0.04 * self._wander(1.7)).exp()
        alpha = 0.35 * self._phase(alpha_hz).sin() * (0.5 * self._wander(1.3)).exp()
        kinds = torch.stack([torch.randn_like(sway) * bursts, 6 * sway * bursts, alpha, 3 * sway])
        return kinds[torch.randint(len(kinds), (self._count,)), torch.arange(self._count)]

    def _uniform(self, low: float, high: float) -> Tensor:
        return uniform(low, high, self._count, 1)

    def _phase(self, hz: Tensor) -> Tensor:
        return (hz * math.tau / self._input.sample_rate).cumsum(1)

    def _wander(self, turns_per_second: float) -> Tensor:
        turns = torch.randn(
            self._count, 1, max(2, round(turns_per_second * self._input.window_seconds))
        )
        return interpolate(turns, self._input.window_samples, mode="linear")[:, 0]
