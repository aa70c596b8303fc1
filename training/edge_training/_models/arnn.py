"""ARNN: attention within local windows of raw samples, carried along by an LSTM-style gate."""

import torch
from torch import Tensor, nn

from edge_sdk._base import require
from edge_sdk._bundle import InputRecipe
from edge_training._models.attention import attention_weights
from edge_training._models.registry import AS_PUBLISHED, ON_RAW_SAMPLES, register_model


class RecurrentGate(nn.Module):
    """Eq. 4."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.zif = nn.Linear(width, 3 * width)

    def forward(self, state: Tensor, hidden: Tensor) -> Tensor:
        z, i, f = self.zif(hidden).split(self.width, -1)
        return state * (f + 1).sigmoid() + z.tanh() * (i - 1).sigmoid()


class ArnnCell(nn.Module):
    def __init__(self, channels: int, states: int, width: int) -> None:
        super().__init__()
        self.width = width
        self.input_qkv = nn.Linear(width, 3 * width)
        self.state_qkv = nn.Linear(width, 3 * width)
        self.out = nn.Linear(2 * channels + states, states)
        self.norm = nn.LayerNorm(width)
        self.gate = RecurrentGate(width)

    def forward(self, windows: Tensor, state: Tensor) -> Tensor:
        """(batch, steps, channels, width) and (batch, states, width) to the last state."""
        # Eq. 1 does not involve the state, so every step's is computed at once.
        queries, keys, values = self.input_qkv(windows).split(self.width, -1)
        attended = attention_weights(queries, keys, self.width) @ values
        steps = zip(*(x.unbind(1) for x in (queries, keys, values, attended)), strict=True)
        for q_x, k_x, v_x, u_x in steps:
            q_s, k_s, v_s = self.state_qkv(state).split(self.width, -1)
            u_xs = attention_weights(q_x, k_s, self.width) @ v_s
            u_sx = attention_weights(q_s, k_x, self.width) @ v_x
            hidden = self.out(torch.cat([u_x, u_xs, u_sx], 1).transpose(1, 2)).transpose(1, 2)
            state = self.gate(state, self.norm(hidden))
        return state


class FilterBank(nn.Module):
    """Not in the paper: a local window becomes the log amplitude and crest of learnt filters."""

    stays_in_float = True  # 8 bits would round the weak fast bands away

    def __init__(self, filters: int, samples: int) -> None:
        super().__init__()
        taps = min(32, samples)
        self.samples, self.stride = samples, max(1, taps // 4)
        # Tapered cosines from slow to fast: random filters would all pass the strong slow waves.
        cycles = torch.logspace(-2, -0.6, filters)[:, None]
        taper = torch.hann_window(taps + 2, periodic=False)[1:-1]
        waves = taper * torch.cos(2 * torch.pi * cycles * torch.arange(taps))
        self.weight = nn.Parameter(waves[:, None] / 4)
        self.norm = nn.BatchNorm1d(2 * filters)

    def forward(self, windows: Tensor) -> Tensor:
        rows = windows.reshape(-1, 1, self.samples)
        bands = torch.conv1d(rows, self.weight, stride=self.stride).abs()
        mean, peak = (bands.mean(2) + 0.01).log(), (bands.max(2).values + 0.01).log()
        return self.norm(torch.cat([mean, peak - mean], 1)).reshape(*windows.shape[:3], -1)


class Arnn(nn.Module):
    def __init__(
        self,
        input: InputRecipe,
        steps: int = 16,
        state_vectors: int = 32,
        filters: int = 0,
        dropout: float = 0.3,
    ) -> None:
        super().__init__()
        frames, samples, channels = input.shape
        require(
            1 <= steps <= frames * samples // 2,
            f"arnn cannot cut {frames * samples} samples into {steps} steps. "
            "Lengthen the window or lower architecture.steps.",
        )
        self.local_shape = steps, frames * samples // steps, channels
        self.surplus = frames * samples % steps
        width = 2 * filters or self.local_shape[1]
        self.embedding = FilterBank(filters, self.local_shape[1]) if filters else nn.Identity()
        self.first_state = nn.Parameter(0.1 * torch.randn(state_vectors, width))
        self.cell = ArnnCell(channels, state_vectors, width)
        self.classifier = nn.Sequential(
            nn.Flatten(), nn.Dropout(dropout), nn.Linear(state_vectors * width, 1)
        )

    def forward(self, frames: Tensor) -> Tensor:
        samples = frames.flatten(1, 2)[:, self.surplus :]
        windows = self.embedding(samples.reshape(-1, *self.local_shape).transpose(2, 3))
        state = self.first_state.expand(frames.shape[0], -1, -1)
        return self.classifier(self.cell(windows, state)).flatten()


register_model(
    "arnn",
    Arnn,
    front_end="raw",
    recipes={
        "edge": {
            **ON_RAW_SAMPLES,
            "architecture": {"steps": 4, "state_vectors": 4, "filters": 16, "dropout": 0.1},
        },
        "paper": {
            "training": {
                **AS_PUBLISHED,
                "optimizer": "adam",
                "learning_rate": 1e-3,
                "schedule": "step",
                "epochs": 30,
                "patience": 30,
                "batch_size": 50,
            }
        },
    },
)
