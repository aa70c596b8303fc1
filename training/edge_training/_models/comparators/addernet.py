"""AdderNet: filters that measure L1 distance, with a supervised contrastive loss."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from edge_sdk._bundle import InputRecipe
from edge_training._models.abilities import UsualLoss
from edge_training._models.registry import ON_RAW_SAMPLES, register_comparator

_TEMPERATURE = 0.1


class _Distance(torch.autograd.Function):
    """Minus the L1 distance, with AdderNet's gradients: true ones would be only signs."""

    @staticmethod
    def forward(context: Any, patches: Tensor, filters: Tensor) -> Tensor:
        context.save_for_backward(patches, filters)
        return -torch.cdist(patches, filters, p=1)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (patches, filters), (gradient,) = context.saved_tensors, gradients
        to_patches = torch.zeros_like(patches)
        for own, filter in zip(gradient.T, filters, strict=True):  # all at once takes gigabytes
            to_patches.addcmul_(own[:, None], (filter - patches).clamp_(-1, 1))
        return to_patches, gradient.T @ patches - gradient.sum(0)[:, None] * filters


class Adder(nn.Module):
    """In place of a padded convolution with three taps, on (batch, depth, time)."""

    def __init__(self, depth: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(0.5 * torch.randn(depth, 3 * depth))

    def forward(self, x: Tensor) -> Tensor:
        edge = torch.zeros_like(x[..., :1])
        padded = torch.cat([edge, x, edge], 2)
        patches = torch.cat([padded[..., :-2], x, padded[..., 2:]], 1).transpose(1, 2)
        if torch.onnx.is_in_onnx_export():  # ONNX has no cdist
            return -(patches[:, :, None] - self.weight).abs().sum(3).transpose(1, 2)
        distances = _Distance.apply(patches.flatten(0, 1).float(), self.weight)
        return distances.reshape(*patches.shape[:2], -1).transpose(1, 2)


def contrastive_loss(embeddings: Tensor, classes: Tensor) -> Tensor:
    """Draws each window towards the others of its class."""
    unit, own = normalize(embeddings.float()), torch.eye(len(classes), device=classes.device) > 0
    shares = (unit @ unit.T / _TEMPERATURE).masked_fill(own, -1e4).log_softmax(1)
    alike = (classes[:, None] == classes) & ~own
    return -((shares * alike).sum(1) / alike.sum(1).clamp(min=1)).mean()


class AdderNet(nn.Module):
    """As in the original, the first and last layers multiply."""

    def __init__(
        self,
        input: InputRecipe,
        width: int = 64,
        blocks: int = 4,
        stride: int = 2,
        contrast: float = 0.1,
    ) -> None:
        super().__init__()
        self.contrast = contrast
        self.stem = nn.Sequential(
            nn.Conv1d(input.shape[2], width, 21, stride, 10),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.MaxPool1d(8, ceil_mode=True),
        )
        self.blocks = nn.ModuleList(
            nn.Sequential(Adder(width), nn.BatchNorm1d(width), nn.ReLU()) for _ in range(blocks)
        )
        self.classifier = nn.Linear(width, 1)

    def _embed(self, frames: Tensor) -> Tensor:
        x = self.stem(frames.flatten(1, 2).transpose(1, 2))
        for block in self.blocks:
            x = x + block(x)
        return x.mean(2)

    def forward(self, frames: Tensor) -> Tensor:
        return self.classifier(self._embed(frames)).flatten()

    def descent_loss(self, frames: Tensor, labels: Tensor, usual: UsualLoss) -> Tensor:
        embeddings = self._embed(frames)
        contrast = self.contrast * contrastive_loss(embeddings, labels > 0.5)
        return usual(self.classifier(embeddings).flatten()) + contrast


register_comparator(
    "addernet",
    AdderNet,
    "b2-vit",
    "raw",
    {**ON_RAW_SAMPLES, "architecture": {"width": 16, "blocks": 2, "stride": 4}},
    {"optimizer": "adam"},
)
