"""DCNN + Bi-LSTM: four convolutions over time and channels, read in both directions."""

from torch import Tensor, nn

from edge_sdk._bundle import InputRecipe
from edge_training._models.registry import ON_RAW_SAMPLES, register_comparator


class DcnnBilstm(nn.Module):
    """The last map is averaged over time into at most `steps` rows, which export unrolls."""

    def __init__(
        self,
        input: InputRecipe,
        width: int = 32,
        hidden: int = 20,
        stride: int = 1,
        steps: int = 64,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        frames, samples, columns = input.shape
        rows, self.convolutions = frames * samples, nn.Sequential()
        for index in range(4):
            step = 1 if index else stride
            kernel = 2 * step + 1, min(2, columns)
            layer = nn.Conv2d(width if index else 1, width, kernel, (step, 1), (step, 0))
            rows, columns = -(-rows // step), columns - kernel[1] + 1
            pool = (min(2, rows), min(2, columns)) if index < 3 else (-(-rows // steps), 1)
            rows, columns = rows // pool[0], columns // pool[1]
            pooling = nn.MaxPool2d(pool) if index < 3 else nn.AvgPool2d(pool)
            self.convolutions.extend([layer, nn.BatchNorm2d(width), nn.ReLU(), pooling])
        self.lstm = nn.LSTM(width * columns, hidden, batch_first=True, bidirectional=True)
        self.classifier = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * hidden, 1))

    def forward(self, frames: Tensor) -> Tensor:
        maps = self.convolutions(frames.flatten(1, 2)[:, None])
        _, (last, _) = self.lstm(maps.transpose(1, 2).flatten(2))
        return self.classifier(last.transpose(0, 1).flatten(1)).flatten()


register_comparator(
    "dcnn-bilstm",
    DcnnBilstm,
    "b2-vit",
    "raw",
    {**ON_RAW_SAMPLES, "architecture": {"width": 12, "stride": 8, "steps": 8, "dropout": 0.1}},
    {"optimizer": "adam"},
)
