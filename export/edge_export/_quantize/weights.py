"""A layer's numbers, independent of any target."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class FloatWeights:
    """Outputs are on the first axis of `weight`, as in PyTorch."""

    weight: NDArray[np.float32]
    bias: NDArray[np.float32] | None


@dataclass(frozen=True)
class IntegerWeights:
    weight: NDArray[np.int8]
    """Within ±63: without VNNI, AVX2 sums pairs of products in 16 bits, and ±127 overflows."""
    weight_scales: NDArray[np.float32]
    bias: NDArray[np.float32]
    input_reach: float
    """The largest input magnitude that is represented."""
    input_signed: bool
    output_range: tuple[float, float]


Weights = FloatWeights | IntegerWeights
