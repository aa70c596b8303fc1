"""Attention, spelt out so that it exports as plain matrix products, and the tokens it takes."""

from torch import Tensor, nn

from edge_sdk._base import require
from edge_sdk._bundle import InputRecipe


def attention_weights(queries: Tensor, keys: Tensor, dimension: int) -> Tensor:
    return (queries @ keys.transpose(-1, -2) * dimension**-0.5).softmax(-1)


class TransformerLayer(nn.Module):
    def __init__(self, width: int, heads: int, mlp_width: int, dropout: float) -> None:
        super().__init__()
        require(width % heads == 0, f"The width, {width}, must be a multiple of heads, {heads}.")
        self.heads, self.head_width = heads, width // heads
        self.norm = nn.LayerNorm(width)
        self.qkv = nn.Linear(width, 3 * width, bias=False)
        self.out = nn.Linear(width, width)
        self.mlp = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, mlp_width),
            nn.GELU(),
            nn.Dropout(dropout),
            nn.Linear(mlp_width, width),
        )

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The output, and (3, batch, heads, tokens, head width) queries, keys and values."""
        qkv = self.qkv(self.norm(x)).reshape(*x.shape[:2], 3, self.heads, self.head_width)
        qkv = qkv.permute(2, 0, 3, 1, 4)
        attended = attention_weights(qkv[0], qkv[1], self.head_width) @ qkv[2]
        x = x + self.out(attended.transpose(1, 2).flatten(2))
        return x + self.mlp(x), qkv


class Patches(nn.Module):
    """Raw frames to (batch, count, width): up to `most` stretches of all channels' samples.

    The oldest samples, fewer than a stretch, are dropped if they do not fill one.
    """

    def __init__(self, input: InputRecipe, most: int) -> None:
        super().__init__()
        require(most >= 1, f"A window cannot be cut into {most} parts.")
        frames, samples, channels = input.shape
        length = -(-frames * samples // most)
        self.count, self.surplus = divmod(frames * samples, length)
        self.width = length * channels

    def forward(self, frames: Tensor) -> Tensor:
        return frames.flatten(1, 2)[:, self.surplus :].reshape(-1, self.count, self.width)
