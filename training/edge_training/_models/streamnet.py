"""Our model for the wearable: each frame is encoded once, and a small head decides."""

import torch
from torch import Tensor, nn

from edge_sdk._bundle import InputRecipe
from edge_training._models.registry import register_model


class StreamNet(nn.Module):
    """One encoder serves every channel, so its size and what it learns do not depend on them.

    Pooling by mean finds what is widespread, and pooling by maximum what is focal or brief.
    """

    any_channels = True
    split = (1, 1)  # an embedding sees one frame, and there is one for each

    def __init__(self, input: InputRecipe, width: int = 32, embedding: int = 16) -> None:
        super().__init__()
        frames, bins, _ = input.shape
        self.encoder = nn.Sequential(nn.Linear(bins, width), nn.ReLU(), nn.Linear(width, embedding))
        self.positions = nn.Parameter(torch.zeros(frames, width))
        self.temporal = nn.Linear(2 * embedding, width)
        self.classifier = nn.Linear(2 * width, 1)

    def encode(self, frames: Tensor) -> Tensor:
        channels = self.encoder(frames.transpose(2, 3))
        return torch.cat([channels.mean(2), channels.amax(2)], 2)

    def decide(self, embeddings: Tensor) -> Tensor:
        moments = (self.temporal(embeddings) + self.positions).relu()
        return self.classifier(torch.cat([moments.mean(1), moments.amax(1)], 1)).flatten()

    def forward(self, frames: Tensor) -> Tensor:
        return self.decide(self.encode(frames))


register_model("streamnet", StreamNet, recipes={"edge": {"training": {"mixup": False}}})
