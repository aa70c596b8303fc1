"""Multi-scale ProtoPNet: decides by likeness to stretches of training windows."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from edge_sdk._bundle import InputRecipe
from edge_training._models.abilities import Collect, UsualLoss
from edge_training._models.registry import ON_RAW_SAMPLES, register_comparator

_CLUSTER, _SEPARATION = 0.8, 0.08
_FLOOR = 0.01  # bounds the similarity, so that rounding near a prototype moves it little


class Prototypes(nn.Module):
    """Of one length: the first half are of the negative class, and the rest of the positive."""

    def __init__(self, count: int, depth: int, length: int) -> None:
        super().__init__()
        self.length = length
        self.weight = nn.Parameter(torch.rand(count, length * depth))

    def parts(self, latent: Tensor) -> Tensor:
        """(batch, time, depth) to (batch, places, length × depth)."""
        places = latent.shape[1] - self.length + 1
        return torch.cat([latent[:, i : i + places] for i in range(self.length)], 2)

    def forward(self, latent: Tensor) -> Tensor:
        """(batch, places, prototypes) squared distances, per latent step."""
        x, p = self.parts(latent), self.weight
        return ((x * x).sum(2, keepdim=True) - 2 * x @ p.T + (p * p).sum(1)).relu() / self.length

    def project(self, latent: Tensor, allowed: Tensor) -> None:
        """Each becomes its nearest part of the (windows, prototypes) that are `allowed`."""
        nearest = torch.cat([self(some).amin(1) for some in latent.split(256)])
        sources = latent[nearest.masked_fill(~allowed, torch.inf).argmin(0)]
        own = torch.arange(len(sources))
        self.weight.copy_(self.parts(sources)[own, self(sources)[own, :, own].argmin(1)])


class ProtoPNet(nn.Module):
    positive: Tensor

    def __init__(
        self,
        input: InputRecipe,
        width: int = 64,
        depth: int = 32,
        stride: int = 2,
        per_class: int = 10,
        lengths: tuple[int, ...] = (1, 2, 4),
    ) -> None:
        super().__init__()
        frames, samples, channels = input.shape
        self.backbone = nn.Sequential()
        for inputs, taps, step in ((channels, 21, stride), (width, 5, 1)):
            layer = nn.Conv1d(inputs, width, taps, step, taps // 2)
            pooling = nn.MaxPool1d(4, ceil_mode=True)
            self.backbone.extend([layer, nn.BatchNorm1d(width), nn.ReLU(), pooling])
        self.backbone.extend([nn.Conv1d(width, depth, 1), nn.Sigmoid()])
        steps = -(-frames * samples // (16 * stride))
        self.scales = nn.ModuleList(
            Prototypes(2 * per_class, depth, min(length, steps)) for length in lengths
        )
        positive = (torch.arange(2 * per_class) >= per_class).repeat(len(lengths))
        self.register_buffer("positive", positive)
        self.evidence = nn.Linear(len(positive), 1)
        self.evidence.weight.data = (2.0 * positive[None] - 1) / per_class

    def _latent(self, frames: Tensor) -> Tensor:
        return self.backbone(frames.flatten(1, 2).transpose(1, 2)).transpose(1, 2)

    def _nearest(self, latent: Tensor) -> Tensor:
        return torch.cat([scale(latent).amin(1) for scale in self.scales], 1)

    def _score(self, nearest: Tensor) -> Tensor:
        return self.evidence(((nearest + 1) / (nearest + _FLOOR)).log()).flatten()

    def forward(self, frames: Tensor) -> Tensor:
        return self._score(self._nearest(self._latent(frames)))

    def descent_loss(self, frames: Tensor, labels: Tensor, usual: UsualLoss) -> Tensor:
        """A window should have a part near a prototype of its class, and none near the other's."""
        nearest = self._nearest(self._latent(frames))
        own = (labels[:, None] > 0.5) == self.positive
        cluster, apart = (nearest.masked_fill(m, torch.inf).amin(1).mean() for m in (~own, own))
        return usual(self._score(nearest)) + _CLUSTER * cluster - _SEPARATION * apart

    def fit_head(self, collect: Collect) -> bool:
        """Make the prototypes real parts of training windows, and weigh their evidence anew."""
        latent, labels = collect(self._latent)
        allowed = ((labels[:, None] > 0.5) == self.positive).chunk(len(self.scales), 1)
        scale: Any
        for scale, own in zip(self.scales, allowed, strict=True):
            scale.project(latent, own)
        nearest = torch.cat([self._nearest(some) for some in latent.split(256)])
        optimizer = torch.optim.Adam(self.evidence.parameters(), 0.01)
        with torch.enable_grad():
            for _ in range(100):
                optimizer.zero_grad()
                cross_entropy(self._score(nearest), labels).backward()
                optimizer.step()
        return False


register_comparator(
    "protopnet",
    ProtoPNet,
    "b2-vit",
    "raw",
    {**ON_RAW_SAMPLES, "architecture": {"width": 16, "depth": 16, "stride": 4, "per_class": 4}},
    {"optimizer": "adam"},
)
