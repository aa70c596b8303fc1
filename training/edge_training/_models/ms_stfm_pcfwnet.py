"""MS-STFM-PCFWNet: six features on the scalp grid, multi-scale inception, ECA and an FM layer."""

import torch
from torch import Tensor, nn

from edge_sdk._bundle import InputRecipe
from edge_training._models.registry import AS_PUBLISHED, register_ablation, register_model
from edge_training._models.scalp_grid import SIDE, grid_cells


class ScalpGrid(nn.Module):
    """(batch, 1, features, channels) to (batch, features, rows, columns), zero where empty."""

    placement: Tensor

    def __init__(self, channels: tuple[str, ...], crop: bool) -> None:
        super().__init__()
        rows, columns = zip(*grid_cells(channels), strict=True)
        placement = torch.zeros(len(channels), SIDE, SIDE)
        placement[range(len(channels)), rows, columns] = 1
        if crop:
            placement = placement[:, min(rows) : max(rows) + 1, min(columns) : max(columns) + 1]
        self.size = tuple(placement.shape[1:])
        self.register_buffer("placement", (placement / placement.sum(0).clamp(min=1)).flatten(1))

    def forward(self, features: Tensor) -> Tensor:
        return (features @ self.placement).reshape(-1, 6, *self.size)


class EfficientChannelAttention(nn.Module):
    """Eq. 4."""

    def __init__(self, neighbours: int = 5) -> None:
        super().__init__()
        self.across = nn.Conv1d(1, 1, neighbours, padding=neighbours // 2, bias=False)

    def forward(self, maps: Tensor) -> Tensor:
        weights = self.across(maps.mean((2, 3))[:, None]).sigmoid()
        return maps * weights.transpose(1, 2)[..., None]


class FactorizationMachine(nn.Module):
    """Eq. 3 before its activation: each neuron sums the interactions of all pairs of inputs."""

    def __init__(self, inputs: int, neurons: int, factors: int) -> None:
        super().__init__()
        self.shape = neurons, factors
        self.factors = nn.Linear(inputs, neurons * factors, bias=False)
        self.squares: nn.Linear | None = None

    def _squared_weights(self) -> Tensor:
        return self.factors.weight.square().reshape(*self.shape, -1).sum(1)

    def prepare_export(self) -> None:
        """Hold the derived weights as a layer of their own, so that they are quantized too."""
        self.squares = nn.Linear(self.factors.in_features, self.shape[0], bias=False)
        self.squares.weight.data = self._squared_weights().detach()

    def forward(self, y: Tensor) -> Tensor:
        sums = self.factors(y).reshape(-1, *self.shape)
        own = self.squares(y * y) if self.squares else y * y @ self._squared_weights().T
        return 0.5 * ((sums * sums).sum(2) - own)


class MsStfmPcfwNet(nn.Module):
    """The layers of the paper's Table IV. `pool` replaces the flattened map by its mean."""

    def __init__(
        self,
        input: InputRecipe,
        stem_width: int = 32,
        branch_width: int = 128,
        merge_widths: tuple[int, int] = (512, 96),
        hidden: tuple[int, int] = (1024, 512),
        fm_neurons: int = 32,
        fm_factors: int = 8,
        eca: bool = True,
        crop: bool = False,
        pool: bool = False,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.grid = ScalpGrid(input.channels, crop)
        rows, columns = self.grid.size

        def convolution(inputs: int, outputs: int, kernel: int) -> list[nn.Module]:
            # On a cropped grid, taps that could only ever see padding are left out.
            size = min(kernel, 2 * rows - 1), min(kernel, 2 * columns - 1)
            layer = nn.Conv2d(inputs, outputs, size, padding=(size[0] // 2, size[1] // 2))
            return [layer, nn.BatchNorm2d(outputs), nn.ReLU()]

        width = branch_width
        self.stem = nn.Sequential(
            *convolution(6, stem_width, 1), *convolution(stem_width, width, 5)
        )
        self.inceptions = nn.ModuleList(
            nn.Sequential(*convolution(width, width, k), *convolution(width, width, k))
            for k in (3, 5, 7)
        )
        self.eca = EfficientChannelAttention() if eca else nn.Identity()
        self.merge = nn.Sequential(
            *convolution(3 * width, merge_widths[0], 1),
            *convolution(*merge_widths, 5),
            nn.AvgPool2d((rows, columns)) if pool else nn.Identity(),
            nn.Flatten(),
            nn.Dropout(dropout),
        )
        merged = merge_widths[1] * (1 if pool else rows * columns)
        self.linear = nn.Linear(merged, hidden[0])
        self.fm = FactorizationMachine(merged, fm_neurons, fm_factors) if fm_neurons else None
        self.mlp = nn.Sequential(
            nn.Linear(hidden[0] + fm_neurons, hidden[1]), nn.ReLU(), nn.Linear(hidden[1], 1)
        )

    def forward(self, features: Tensor) -> Tensor:
        maps = self.stem(self.grid(features))
        y = self.merge(self.eca(torch.cat([inception(maps) for inception in self.inceptions], 1)))
        hidden = self.linear(y).relu()
        if self.fm:
            hidden = torch.cat([hidden, self.fm(y).tanh()], 1)
        return self.mlp(hidden).flatten()


register_model(
    "ms-stfm-pcfwnet",
    MsStfmPcfwNet,
    front_end="statistics",
    recipes={
        "edge": {
            "input": {"default_window_seconds": 4.0},
            "architecture": {
                "stem_width": 32,
                "branch_width": 12,
                "merge_widths": [24, 16],
                "hidden": [32, 32],
                "fm_neurons": 8,
                "fm_factors": 4,
                "crop": True,
                "pool": True,
            },
        },
        "paper": {
            "input": {"default_window_seconds": 4.0},
            "labels": {"interictal_hours": 2.0, "lead_minutes": 120.0},
            "training": {
                **AS_PUBLISHED,
                "optimizer": "adam",
                "learning_rate": 1e-4,
                "schedule": "constant",
                "epochs": 300,
                "patience": 50,
            },
        },
    },
)
register_ablation("pcnn", "ms-stfm-pcfwnet", "architecture", fm_neurons=0, eca=False)
register_ablation("pcnn-fm", "ms-stfm-pcfwnet", "architecture", eca=False)
register_ablation("pcnn-eca", "ms-stfm-pcfwnet", "architecture", fm_neurons=0)
