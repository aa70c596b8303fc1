"""MLP: MS-STFM-PCFWNet's dense layers, straight on its six features."""

from torch import Tensor, nn

from edge_sdk._bundle import InputRecipe
from edge_training._models.registry import register_comparator


class Mlp(nn.Module):
    def __init__(self, input: InputRecipe, hidden: tuple[int, ...] = (1024, 512)) -> None:
        super().__init__()
        inputs = input.shape[1] * input.shape[2]
        self.layers = nn.Sequential(nn.Flatten())
        for width in hidden:
            self.layers.extend([nn.Linear(inputs, width), nn.ReLU()])
            inputs = width
        self.layers.append(nn.Linear(inputs, 1))

    def forward(self, features: Tensor) -> Tensor:
        return self.layers(features).flatten()


register_comparator(
    "mlp",
    Mlp,
    "ms-stfm-pcfwnet",
    "statistics",
    {"input": {"default_window_seconds": 4.0}, "architecture": {"hidden": [64, 32]}},
)
