"""Random changes to a batch of training windows, made on the device that trains."""

import torch
from torch import Tensor

from edge_sdk._base import require
from edge_sdk._bundle import InputRecipe
from edge_training._fitting.spectra import SpectrumMixer
from edge_training._recipe import TrainingSettings

_POWER_OF_GAIN = [1.0, 2.0, 1.0, 0.0, 0.0, 1.0]  # of the six statistics


class Augmenter:
    def __init__(
        self,
        input: InputRecipe,
        settings: TrainingSettings,
        device: torch.device,
        any_channels: bool = False,
    ) -> None:
        """A model that takes `any_channels` may be trained on people who have different numbers."""
        self._any_channels = any_channels
        require(
            input.spectral or not settings.alters_spectra,
            "Stretch, tilt and mixed-in signal need a model that takes a spectrogram.",
        )
        self._input, self._settings, self._bin_count = input, settings, len(input.bins)
        self._mixer = SpectrumMixer(input, settings, device) if settings.alters_spectra else None

    def __call__(self, frames: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """`frames` is (batch, frames, features, channels): half negative, then half positive."""
        settings = self._settings
        with torch.device(frames.device):
            if settings.channel_share < 1:
                frames = _fewer_channels(frames, settings.channel_share)
            counts = _matched_channel_counts(frames) if self._any_channels else None
            if self._mixer:
                frames = self._mixer(frames)
            if counts is not None:
                frames = self._with_channel_counts(frames, counts)
            if settings.shuffle_channels:
                frames = _shuffled(frames, settings.shuffle_channels)
            if settings.replace_channels and frames.shape[3] >= 2:
                frames = _with_poor_channels(frames, settings.replace_channels)
            if settings.gain_jitter:
                frames = self._amplified(frames)
            return _mixed_up(frames, labels) if settings.mixup else (frames, labels)

    def _with_channel_counts(self, frames: Tensor, counts: Tensor) -> Tensor:
        """The montage is cut into so many stretches, and each repeats its most active channel."""
        channels = frames.shape[3]
        if self._input.has_baseline:
            activity = frames[:, :, self._bin_count :].relu().square().mean((1, 2))
        else:
            activity = (frames.exp() if self._input.spectral else frames).square().mean((1, 2))
        stretch = torch.arange(channels) * counts[:, None] // channels
        together = stretch[:, :, None] == stretch[:, None, :]
        return _picked(frames, activity[:, None].where(together, -1).argmax(2))

    def _amplified(self, frames: Tensor) -> Tensor:
        count, channels = len(frames), frames.shape[3]
        log_gain = torch.randn(count, 1, 1, 1) + 0.5 * torch.randn(count, 1, 1, channels)
        log_gain *= self._settings.gain_jitter
        if self._input.spectral:  # a gain leaves any contrast with the baseline as it is
            return frames + log_gain * (torch.arange(frames.shape[2])[:, None] < self._bin_count)
        statistics = self._input.front_end == "statistics"
        power = torch.tensor(_POWER_OF_GAIN)[:, None] if statistics else 1
        return frames * (log_gain * power).exp()


def _picked(frames: Tensor, channels: Tensor) -> Tensor:
    """`channels` is (batch, picks)."""
    return frames.gather(3, channels[:, None, None].expand(*frames.shape[:3], -1))


def _fewer_channels(frames: Tensor, share: float) -> Tensor:
    """One from each stretch of the montage, so that both sides of the head stay in."""
    have = frames.shape[3]
    count = max(2, round(share * have))
    if count >= have:
        return frames
    places = (torch.arange(count) + torch.rand(len(frames), count)) * have / count
    return _picked(frames, places.long().clamp(max=have - 1))


def _matched_channel_counts(frames: Tensor) -> Tensor:
    """For each window, how many different channels to show, so that both classes show as many.

    Someone with few channels has them repeated to fill a window. If only people without seizures
    had so few, a model would learn that repeated channels mean no seizure.
    """
    first = frames[:, 0]
    different = 1 + (first[..., 1:] != first[..., :-1]).any(1).sum(1)
    return different.reshape(2, -1).amin(0).repeat(2)


def _shuffled(frames: Tensor, share: float) -> Tensor:
    count, channels = len(frames), frames.shape[3]
    order = torch.rand(count, channels).argsort(1)
    return _picked(frames, order.where(torch.rand(count, 1) < share, torch.arange(channels)))


def _with_poor_channels(frames: Tensor, share: float) -> Tensor:
    """What the signal path does with them: it stands in the mean of the others."""
    count, channels = len(frames), frames.shape[3]
    most = torch.randint(1, max(channels // 4, min(2, channels // 2)) + 1, (count, 1)) * (
        torch.rand(count, 1) < share
    )
    poor = (torch.rand(count, channels).argsort(1) < most)[:, None, None]
    weights = ~poor / (~poor).sum(3, keepdim=True)
    return torch.where(poor, frames @ weights.transpose(2, 3), frames)


def _mixed_up(frames: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """Blends each window, and its label, with another."""
    share, partner = torch.rand(len(frames)) ** 2 / 2, torch.randperm(len(frames))
    blended = frames.lerp(frames[partner], share[:, None, None, None])
    return blended, labels.lerp(labels[partner], share)
