"""A support vector machine, solved in the primal so that its size does not grow with the data."""

import torch
from torch import Tensor, nn

from edge_sdk._base import require
from edge_sdk._bundle import InputRecipe
from edge_training._models.abilities import Collect, UsualLoss
from edge_training._models.registry import register_comparator


class Svm(nn.Module):
    """On each channel's features, averaged over the window.

    `kernel_features` random Fourier features stand in for a Gaussian kernel; 0 is a linear one.
    The kernel is exp(−`gamma` × mean squared difference).
    """

    def __init__(
        self, input: InputRecipe, kernel_features: int = 2048, gamma: float = 0.5, l2: float = 1e-4
    ) -> None:
        super().__init__()
        require(gamma > 0 and l2 >= 0, "svm needs a positive gamma, and an l2 of 0 or more.")
        inputs = input.shape[1] * input.shape[2]
        self.l2, self.kernel = l2, nn.Linear(inputs, kernel_features) if kernel_features else None
        if self.kernel:
            nn.init.normal_(self.kernel.weight, std=(2 * gamma / inputs) ** 0.5)
            nn.init.uniform_(self.kernel.bias, -torch.pi, torch.pi)
            self.kernel.requires_grad_(False)
        self.margin = nn.Linear(kernel_features or inputs, 1)
        nn.init.zeros_(self.margin.weight)

    def forward(self, frames: Tensor) -> Tensor:
        x = frames.mean(1).flatten(1)
        return self.margin(self.kernel(x).cos() if self.kernel else x).flatten()

    def descent_loss(self, frames: Tensor, labels: Tensor, usual: UsualLoss) -> Tensor:
        hinge = (1 - torch.where(labels > 0.5, 1, -1) * self(frames)).relu().mean()
        # The cosines lack their factor of √(2/n), which the weights take instead.
        scale = self.margin.in_features / 2 if self.kernel else 1
        return hinge + self.l2 / 2 * scale * self.margin.weight.square().sum()

    def fit_head(self, collect: Collect) -> bool:
        """There is nothing to solve, but a margin has yet to be made a probability."""
        return True


_EDGE = {"architecture": {"kernel_features": 512}, "training": {"mixup": False, "weight_decay": 0}}

register_comparator("svm", Svm, "b2-vit", "spectrogram", _EDGE, {"weight_decay": 0})
register_comparator(
    "svm-statistics",
    Svm,
    "ms-stfm-pcfwnet",
    "statistics",
    {**_EDGE, "input": {"default_window_seconds": 4.0}},
)
