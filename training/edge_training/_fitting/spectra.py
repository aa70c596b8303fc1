"""Augments log spectrograms as if other signals had been added to the EEG itself."""

import math

import torch
from torch import Tensor

from edge_sdk._bundle import InputRecipe
from edge_training._fitting.made_up_signals import MadeUpSignals, uniform
from edge_training._recipe import TrainingSettings

_BANK_VALUES, _BANK_WINDOWS = 1 << 21, 2048


class SpectrumMixer:
    def __init__(
        self, input: InputRecipe, settings: TrainingSettings, device: torch.device
    ) -> None:
        self._settings = settings
        self._hz = torch.tensor(input.bins, device=device) * input.sample_rate / input.fft_size
        self._eeg = (self._hz >= 1).float()
        made_up = MadeUpSignals(input, min(_BANK_WINDOWS, 1 + _BANK_VALUES // input.window_samples))
        seizures, artefacts = (
            made_up.power(x)[:, None].to(device) for x in (made_up.seizures(), made_up.artefacts())
        )
        unit = self._size(seizures).mean()
        self._seizures, self._artefacts = seizures / unit, artefacts / unit

    def __call__(self, frames: Tensor) -> Tensor:
        """`frames` is (batch, frames, bins, channels): half negative, then half positive."""
        settings, (count, length, _, channels) = self._settings, frames.shape
        # With the few channels innermost, every product would take several times as long.
        power = (2 * self._stretched(frames.permute(0, 3, 1, 2).contiguous())).exp()
        positive = (torch.arange(count) >= count // 2).reshape(-1, 1, 1, 1)

        def sometimes(share: float | Tensor) -> Tensor:
            return torch.rand(count, 1, 1, 1) < share

        def gain(low: float, high: float) -> Tensor:
            return uniform(low, high, count, 1, 1, 1).square()

        def drawn(bank: Tensor) -> Tensor:
            return bank[torch.randint(len(bank), (count,))]

        negatives = power[: count // 2]
        shapes = negatives / self._size(negatives)
        chosen = torch.arange(channels)[:, None, None] == torch.randint(channels, (count, 1, 1, 1))
        # A made-up seizure lies on real background, in full on one channel and less on the others.
        made_up = positive & sometimes(settings.made_up_seizures)
        power = torch.where(made_up, drawn(negatives), power)
        reach = torch.where(chosen, 1.0, torch.rand(count, channels, 1, 1) ** 4)
        added = drawn(self._seizures) * (made_up * gain(0.8, 3) * reach)
        strength = torch.where(positive, gain(0, 1), gain(0.5, 4)) * sometimes(
            settings.add_artefacts
        )
        added += drawn(self._artefacts) * (strength * uniform(0.4, 1.6, count, channels, 1, 1))
        added += drawn(shapes) * (gain(0, 0.7) * sometimes(settings.mix_background))
        # A loose electrode makes one channel huge and unsteady, whatever the brain does.
        loose = sometimes(torch.where(positive, 0.25, 1.0) * settings.loose_electrodes) & chosen
        noise = drawn(shapes)[:, :1] * torch.randn(count, 1, length, 1).exp()
        noise += drawn(self._artefacts) * gain(0, 3)
        added += noise * (loose * uniform(2, 7, count, 1, 1, 1).exp())
        added *= self._size(power)

        # Unrelated signals meet at a random phase.
        power = (
            power + added + 2 * (power * added).sqrt() * (math.pi * torch.rand_like(power)).cos()
        )
        slope = uniform(-settings.tilt, settings.tilt, count, 1, 1, 1)
        tilted = power * (2 * slope * self._hz.clamp(min=1).log()).exp()
        tilted *= self._size(power) / self._size(tilted)
        return (tilted.clamp(min=1e-12).log() / 2).permute(0, 2, 3, 1)

    def _size(self, power: Tensor) -> Tensor:
        """Each window's power, leaving out the electrodes' drift."""
        return (power * self._eeg).mean((1, 2, 3), keepdim=True) + 1e-12

    def _stretched(self, frames: Tensor) -> Tensor:
        """As if played faster or slower: every frequency moves by one factor."""
        factor = uniform(-self._settings.stretch, self._settings.stretch, len(frames), 1).exp()
        bins = torch.bucketize(self._hz * factor, (self._hz[1:] + self._hz[:-1]) / 2)
        return frames.gather(3, bins[:, None, None].expand_as(frames))
