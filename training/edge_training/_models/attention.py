"""Scaled dot-product attention, spelt out so that it exports as plain matrix products."""

from torch import Tensor


def attention_weights(queries: Tensor, keys: Tensor, dimension: int) -> Tensor:
    return (queries @ keys.transpose(-1, -2) * dimension**-0.5).softmax(-1)
