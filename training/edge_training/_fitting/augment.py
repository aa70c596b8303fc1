"""Random changes to a batch of training windows that should not change their labels."""

import torch
from torch import Tensor

from edge_sdk._bundle import FrontEnd
from edge_training._recipe import TrainingSettings

_POWER_OF_GAIN = torch.tensor([1.0, 2.0, 1.0, 0.0, 0.0, 1.0])[:, None]  # of the six statistics


def augment(frames: Tensor, front_end: FrontEnd, settings: TrainingSettings) -> Tensor:
    """Changes `frames`, (batch, frames, features, channels) on the CPU, in place."""
    count, channels = len(frames), frames.shape[3]
    for window in frames if channels > 1 else ():
        shuffle, replace = torch.rand(2).tolist()
        if shuffle < settings.shuffle_channels:
            rows = window.view(-1, channels).numpy()
            rows[:] = rows.take(torch.randperm(channels).numpy(), 1)
        if replace < settings.replace_channels and channels >= 4:
            # What the signal path does with a poor channel.
            poor = torch.randperm(channels) < torch.randint(1, channels // 4 + 1, ())
            window[..., poor] = window[..., ~poor].mean(-1, keepdim=True)
    if settings.gain_jitter:
        log_gain = torch.randn(count, 1, 1, 1) + 0.5 * torch.randn(count, 1, 1, channels)
        log_gain *= settings.gain_jitter
        if front_end == "spectrogram":
            frames += log_gain
        else:
            frames *= (log_gain * (_POWER_OF_GAIN if front_end == "statistics" else 1)).exp()
    return frames


def mix(frames: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """Mixup: blend each window, and its label, with another."""
    share, partner = torch.rand(len(frames)) ** 2 / 2, torch.randperm(len(frames))
    return frames.lerp(frames[partner], share[:, None, None, None]), labels.lerp(
        labels[partner], share
    )
