"""GAMRNN's three convolution blocks, then two dense layers."""

from torch import Tensor, nn

from edge_sdk._bundle import InputRecipe
from edge_training._models.registry import AS_PUBLISHED, register_model

_KERNELS_AND_STRIDES = ((5, 2), (3, 1), (3, 1))
_SMALLEST_UNPADDED = 43


class ConvolutionBlocks(nn.Sequential):
    """C1 to C3: (batch, channels, frames, bins) to (batch, *output_shape).

    An axis too short to survive the paper's unpadded blocks is padded instead. Only the first
    `time_pools` blocks pool over time.
    """

    def __init__(self, shape: tuple[int, int, int], widths: list[int], time_pools: int) -> None:
        super().__init__()
        *sizes, depth = shape
        padded = [size < _SMALLEST_UNPADDED for size in sizes]
        for width, (kernel, stride) in zip(widths, _KERNELS_AND_STRIDES, strict=True):
            padding = [kernel // 2 * pad for pad in padded]
            sizes = [
                (s + 2 * p - kernel) // stride + 1 for s, p in zip(sizes, padding, strict=True)
            ]
            pool = [min(2, size) for size in sizes]
            pool[0] = pool[0] if len(self) < time_pools else 1
            sizes = [size // p for size, p in zip(sizes, pool, strict=True)]
            convolution = nn.Conv2d(depth, width, kernel, stride, (padding[0], padding[1]))
            pooling = nn.MaxPool2d((pool[0], pool[1]))
            self.append(nn.Sequential(nn.BatchNorm2d(depth), convolution, nn.ReLU(), pooling))
            depth = width
        self.output_shape = depth, sizes[0], sizes[1]
        self.streams = time_pools > 0 and not padded[0]


class BlockModel(nn.Module):
    """Starts with the blocks. C1 is nearly all its work, and can run as frames arrive."""

    def __init__(self, input: InputRecipe, widths: list[int], least_steps: int = 1) -> None:
        """Time is pooled less if the map would otherwise have under `least_steps` rows."""
        super().__init__()
        for time_pools in (3, 2, 1, 0):
            self.blocks = ConvolutionBlocks(input.shape, widths, time_pools)
            if self.blocks.output_shape[1] >= least_steps:
                break
        self.first_width = widths[0]
        # One pooled row of C1 sees seven frames, and the next starts four later.
        self.split = (7, 4) if self.blocks.streams else None

    def encode(self, frames: Tensor) -> Tensor:
        return self.blocks[0](frames.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(2)

    def decide(self, embeddings: Tensor) -> Tensor:
        rows = embeddings.reshape(*embeddings.shape[:2], -1, self.first_width)
        return self._after_first_block(rows.permute(0, 3, 1, 2))

    def forward(self, frames: Tensor) -> Tensor:
        return self._after_first_block(self.blocks[0](frames.permute(0, 3, 1, 2)))

    def _after_first_block(self, maps: Tensor) -> Tensor:
        return self.classify(self.blocks[2](self.blocks[1](maps)))

    def classify(self, maps: Tensor) -> Tensor:
        raise NotImplementedError


class Cnn(BlockModel):
    def __init__(self, input: InputRecipe, hidden: int = 256, dropout: float = 0.5) -> None:
        super().__init__(input, [16, 32, 64])
        depth, height, width = self.blocks.output_shape
        self.dense = nn.Sequential(
            nn.Flatten(),
            nn.Dropout(dropout),
            nn.Linear(depth * height * width, hidden),
            nn.ReLU(),
            nn.Dropout(dropout),
            nn.Linear(hidden, 1),
        )

    def classify(self, maps: Tensor) -> Tensor:
        return self.dense(maps).flatten()


register_model(
    "cnn",
    Cnn,
    recipes={
        "edge": {"architecture": {"dropout": 0.25}},
        "paper": {
            "training": {
                **AS_PUBLISHED,
                "optimizer": "adam",
                "learning_rate": 1e-4,
                "schedule": "constant",
                "epochs": 50,
                "batch_size": 64,
            }
        },
    },
)
