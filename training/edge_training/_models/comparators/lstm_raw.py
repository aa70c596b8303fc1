"""An LSTM on raw samples, which decides from its last state."""

from torch import Tensor, nn

from edge_sdk._bundle import InputRecipe
from edge_training._models.attention import Patches
from edge_training._models.registry import ON_RAW_SAMPLES, register_comparator


class LstmRaw(nn.Module):
    """A window of more than `steps` samples gives several to each step."""

    def __init__(
        self, input: InputRecipe, hidden: int = 128, steps: int = 1024, dropout: float = 0.3
    ) -> None:
        super().__init__()
        self.patches = Patches(input, steps)
        self.lstm = nn.LSTM(self.patches.width, hidden, batch_first=True)
        self.classifier = nn.Sequential(nn.Dropout(dropout), nn.Linear(hidden, 1))

    def forward(self, frames: Tensor) -> Tensor:
        return self.classifier(self.lstm(self.patches(frames))[0][:, -1]).flatten()


register_comparator(
    "lstm-raw",
    LstmRaw,
    "arnn",
    "raw",
    {**ON_RAW_SAMPLES, "architecture": {"hidden": 32, "steps": 32, "dropout": 0.1}},
)
