"""What a model may do besides `forward`. It needs only the members, and inherits nothing."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

if TYPE_CHECKING:
    from torch import Tensor

Collect = Callable[[Callable[["Tensor"], "Tensor"]], tuple["Tensor", "Tensor"]]
"""Applies a function to the standardised training windows; gives its results and their labels."""

UsualLoss = Callable[["Tensor"], "Tensor"]
"""The recipe's cross-entropy, from the model's output for the batch."""


@runtime_checkable
class Streams(Protocol):
    """Encodes frames once as they arrive, and decides on the cached embeddings."""

    split: tuple[int, int] | None
    """(frames that an embedding sees, frames between embeddings); None if it cannot here."""

    def encode(self, frames: "Tensor") -> "Tensor":
        """(batch, frames, features, channels) to (batch, embeddings, width)."""

    def decide(self, embeddings: "Tensor") -> "Tensor": ...


@runtime_checkable
class HasOwnLoss(Protocol):
    def descent_loss(self, frames: "Tensor", labels: "Tensor", usual: UsualLoss) -> "Tensor":
        """The loss of a standardised batch. Smoothing and mixup put labels between 0 and 1."""


@runtime_checkable
class FitsHead(Protocol):
    def fit_head(self, collect: Collect) -> bool:
        """Solve an output layer after descent. True if the output is now an uncalibrated score."""


@runtime_checkable
class Attends(Protocol):
    def channel_attention(self, frames: "Tensor") -> "Tensor":
        """(batch, tokens, tokens), where a class token comes before the channels."""


@runtime_checkable
class PreparesExport(Protocol):
    def prepare_export(self) -> None:
        """Take a form that gives the same output, and exports better."""


@runtime_checkable
class StaysInFloat(Protocol):
    """Declared on a module's class: the products in its own `forward` are not quantized."""

    stays_in_float: Literal[True]


@runtime_checkable
class TakesAnyChannels(Protocol):
    """Declared on the class: its weights suit any number of channels, in any order."""

    any_channels: Literal[True]
