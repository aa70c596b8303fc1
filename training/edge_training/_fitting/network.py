"""A model together with the scaling of its input and output."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from edge_sdk._base import EdgeError
from edge_sdk._bundle import InputRecipe
from edge_sdk._runtime import MAX_LOGIT
from edge_training._corpus import Windows
from edge_training._models import Streams, find_model
from edge_training._recipe import Recipe

_BATCH_VALUES = 1 << 21

WindowArray = Windows | NDArray[np.float32]


class Standardise(nn.Module):
    """One mean and spread per feature, shared by the channels and taken from training data."""

    mean: Tensor
    gain: Tensor

    def __init__(self, input: InputRecipe) -> None:
        super().__init__()
        self.front_end = input.front_end
        self.register_buffer("mean", torch.zeros(input.shape[1], 1))
        self.register_buffer("gain", torch.ones(input.shape[1], 1))

    def _compress(self, frames: Tensor) -> Tensor:
        """Variances and amplitudes span decades; a spectrogram is logarithmic already."""
        return (
            frames.sign() * (frames.abs() + 1).log() if self.front_end == "statistics" else frames
        )

    def fit(self, frames: Tensor) -> None:
        values = self._compress(frames).transpose(0, 2).flatten(1)
        if self.front_end == "raw":
            values = values.flatten()[None]
        self.mean[:] = values.mean(1, keepdim=True)
        spread = values.std(1, keepdim=True)
        self.gain[:] = 1 / spread.clamp(min=0.05 * float(spread.max()) + 1e-6)

    def forward(self, frames: Tensor) -> Tensor:
        # Whole frames broadcast several times faster in ONNX Runtime than single columns.
        shape = len(self.mean), int(frames.shape[3])
        mean, gain = (x.expand(shape) for x in (self.mean, self.gain))
        return (self._compress(frames) - mean) * gain


class Network(nn.Module):
    """(batch, frames, features, channels) from the signal path to (batch,) logits."""

    calibration: Tensor
    """Slope and intercept, for a model whose output is a score rather than a logit."""

    def __init__(self, recipe: Recipe, input: InputRecipe) -> None:
        super().__init__()
        self.standardise = Standardise(input)
        build = find_model(recipe.model).build
        try:
            self.model: Any = build(input, **recipe.architecture)
            with torch.no_grad():
                shape = tuple(self.model.eval()(torch.zeros(2, *input.shape)).shape)
        except EdgeError:
            raise
        except (TypeError, ValueError, RuntimeError, LookupError, ZeroDivisionError) as error:
            raise EdgeError(
                f"{recipe.model} cannot be built for input {input.shape} with the architecture "
                f"{recipe.architecture}: {error}"
            ) from None
        if shape not in ((2,), (2, 1)):
            raise EdgeError(
                f"{recipe.model} returns shape {shape} for 2 windows, not one logit each."
            )
        self.register_buffer("calibration", torch.tensor([1.0, 0.0]))

    def calibrate(self, scores: Tensor) -> Tensor:
        slope, intercept = self.calibration.tolist()
        scores = scores.reshape(-1)
        return scores if (slope, intercept) == (1, 0) else scores * slope + intercept

    def forward(self, frames: Tensor) -> Tensor:
        return self.calibrate(self.model(self.standardise(frames)))


def batches(windows: WindowArray, device: torch.device) -> Iterator[Tensor]:
    size = int(np.clip(_BATCH_VALUES // max(1, windows[:1].size), 1, 256))
    for start in range(0, len(windows), size):
        yield torch.from_numpy(windows[start : start + size]).to(device)


@torch.no_grad()
def apply(
    network: Network, windows: WindowArray, function: Callable[[Tensor], Tensor] | None = None
) -> Tensor:
    """The network's logits, or what `function` makes of the standardised windows."""
    network.eval()
    device = network.calibration.device
    results = [
        network(batch) if function is None else function(network.standardise(batch))
        for batch in batches(windows, device)
    ]
    return torch.cat(results) if results else torch.empty(0)


@torch.no_grad()
def logits(network: Network, windows: WindowArray) -> Tensor:
    """As `apply`, but a streaming model encodes each frame once."""
    model, device = network.eval().model, network.calibration.device
    if not (isinstance(windows, Windows) and isinstance(model, Streams) and model.split == (1, 1)):
        return apply(network, windows)
    results, span = [torch.empty(0, device=device)], torch.arange(windows.shape[0], device=device)
    for frames, starts in windows.runs(max(1, _BATCH_VALUES // math.prod(windows.shape))):
        embeddings = model.encode(network.standardise(torch.tensor(frames, device=device)[None]))[0]
        rows = torch.tensor(starts, device=device)[:, None] + span
        results.append(network.calibrate(model.decide(embeddings[rows])))
    return torch.cat(results)


def probabilities(network: Network, windows: WindowArray) -> NDArray[np.float64]:
    return logits(network, windows).cpu().double().clamp(-MAX_LOGIT, MAX_LOGIT).sigmoid().numpy()
