"""GAMRNN: convolution blocks, CBAM and two GRUs."""

import torch
from torch import Tensor, nn

from edge_sdk._base import require
from edge_sdk._bundle import InputRecipe
from edge_training._models.abilities import UsualLoss
from edge_training._models.cnn import BlockModel
from edge_training._models.registry import AS_PUBLISHED, register_ablation, register_model


class ChannelAttention(nn.Module):
    def __init__(self, depth: int) -> None:
        super().__init__()
        self.shared = nn.Sequential(
            nn.Linear(depth, depth // 4), nn.ReLU(), nn.Linear(depth // 4, depth)
        )

    def forward(self, maps: Tensor) -> Tensor:
        pooled = torch.stack([maps.mean((2, 3)), maps.amax((2, 3))], 1)
        return maps * self.shared(pooled).sum(1).sigmoid()[:, :, None, None]


class SpatialAttention(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.mix = nn.Conv2d(2, 1, 1)

    def forward(self, maps: Tensor) -> Tensor:
        return maps * self.mix(torch.stack([maps.mean(1), maps.amax(1)], 1)).sigmoid()


class Gamrnn(BlockModel):
    """With `flatten`, the GRUs see the whole map as one step, which gives the paper's size.

    `between` is the width of Fig. 3's sigmoid layer between the GRUs, and `l2` weighs the penalty
    on the convolutions' kernels. Runs that do not name them, or `least_steps`, have none.
    """

    def __init__(
        self,
        input: InputRecipe,
        attention: tuple[str, ...] = ("channel", "spatial"),
        gru_units: tuple[int, int] = (256, 128),
        flatten: bool = True,
        dropout: float = 0.5,
        least_steps: int = 1,
        between: int = 0,
        l2: float = 0.0,
    ) -> None:
        super().__init__(input, [16, 32, 64], least_steps)
        require(l2 >= 0, "architecture.l2 must not be negative.")
        require(set(attention) <= {"channel", "spatial"}, "attention lists channel and spatial.")
        depth, height, width = self.blocks.output_shape
        self.steps, self.l2 = 1 if flatten else height, l2
        self.cbam = nn.Sequential(
            *(ChannelAttention(depth) if a == "channel" else SpatialAttention() for a in attention)
        )
        self.gru1 = nn.GRU(depth * height * width // self.steps, gru_units[0], batch_first=True)
        self.between = (
            nn.Sequential(nn.Linear(gru_units[0], between), nn.Sigmoid())
            if between
            else nn.Identity()
        )
        self.gru2 = nn.GRU(between or gru_units[0], gru_units[1], batch_first=True)
        self.dense = nn.Sequential(
            nn.Dropout(dropout),
            nn.Linear(gru_units[1], 64),
            nn.Sigmoid(),
            nn.Dropout(dropout),
            nn.Linear(64, 1),
        )

    def classify(self, maps: Tensor) -> Tensor:
        sequence = self.cbam(maps).transpose(1, 2).reshape(-1, self.steps, self.gru1.input_size)
        sequence = self.between(self.gru1(sequence)[0])
        return self.dense(self.gru2(sequence)[0][:, -1]).flatten()

    def descent_loss(self, frames: Tensor, labels: Tensor, usual: UsualLoss) -> Tensor:
        kernels = (m.weight for m in self.blocks.modules() if isinstance(m, nn.Conv2d))
        return usual(self(frames)) + self.l2 * sum(kernel.square().sum() for kernel in kernels)


register_model(
    "gamrnn",
    Gamrnn,
    recipes={
        "edge": {
            "architecture": {
                "gru_units": [64, 32],
                "flatten": False,
                "dropout": 0.1,
                "least_steps": 4,
                "between": 32,
                "l2": 1e-4,
            },
            "training": {"optimizer": "lion", "learning_rate": 5e-4, "epochs": 12},
        },
        "paper": {
            "architecture": {"between": 128, "l2": 0.01},
            "alarm": {"k": 8, "n": 10},
            "training": {
                **AS_PUBLISHED,
                "optimizer": "lion",
                "learning_rate": 1e-4,
                "weight_decay": 0.015,
                "schedule": "constant",
                "epochs": 50,
                "batch_size": 64,
            },
        },
    },
)
register_ablation("cgrnn-lion", "gamrnn", "architecture", attention=[])
register_ablation("gamrnn-channel", "gamrnn", "architecture", attention=["channel"])
register_ablation("gamrnn-spatial", "gamrnn", "architecture", attention=["spatial"])
register_ablation("gamrnn-swapped", "gamrnn", "architecture", attention=["spatial", "channel"])
# Lion's steps are larger at the same rate, so Adam would lose a short race for that reason alone.
register_ablation(
    "gamrnn-adam", "gamrnn", "training", {"learning_rate": 2e-3}, optimizer="adam", weight_decay=0.0
)
register_ablation("cgrnn", "gamrnn-adam", "architecture", attention=[])
