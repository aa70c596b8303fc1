"""Padding, and the sliding windows that convolutions and pooling share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_export._lower.native.assembler import Assembler
from edge_export._lower.native.steps import Op, View


@dataclass(frozen=True)
class Sliding:
    """How a window moves over the axes of (batch, channels, ...) that follow the channels."""

    kernel: Sequence[int]
    strides: Sequence[int]
    dilations: Sequence[int]
    before: Sequence[int]
    after: Sequence[int]

    @classmethod
    def of(
        cls, options: Mapping[str, Any], kernel: Sequence[int], sizes: Sequence[int]
    ) -> "Sliding":
        """From an ONNX node's attributes, and the sizes of those axes."""
        count = len(kernel)
        strides, dilations = (options.get(name, [1] * count) for name in ("strides", "dilations"))
        pads = options.get("pads", [0] * 2 * count)
        sliding = cls(kernel, strides, dilations, pads[:count], pads[count:])
        if (mode := options.get("auto_pad")) not in (b"SAME_UPPER", b"SAME_LOWER"):
            return sliding
        last_starts = (np.array(sizes) - 1) // strides * strides
        totals = np.maximum(last_starts + sliding.spans - sizes, 0)
        before = (totals + (mode == b"SAME_LOWER")) // 2
        return replace(sliding, before=before.tolist(), after=(totals - before).tolist())

    @property
    def spans(self) -> np.ndarray:
        """From a window's first value to its last."""
        return (np.array(self.kernel) - 1) * self.dilations + 1

    def padded_shape(self, shape: Sequence[int]) -> list[int]:
        """Of the whole tensor."""
        return [*shape[:2], *(np.array(shape[2:]) + self.before + self.after).tolist()]

    def positions(self, sizes: Sequence[int]) -> list[int]:
        """How many windows fit along each axis."""
        room = np.array(sizes) + self.before + self.after - self.spans
        return list(map(int, room // self.strides + 1))

    def rounded_up(self, sizes: Sequence[int]) -> "Sliding":
        """With padding for a last, partial window, unless that would hold only padding."""
        ends = np.array(sizes) + self.before
        last_starts = -((self.spans - ends - self.after) // self.strides) * self.strides
        needed = np.where(last_starts < ends, last_starts + self.spans - ends, 0)
        return replace(self, after=np.maximum(self.after, needed).tolist())

    def windows(self, padded: np.ndarray) -> np.ndarray:
        """(batch, channels, *positions, *kernel)."""
        axes = tuple(range(2, padded.ndim))
        every = sliding_window_view(padded, tuple(self.spans), axes)
        steps = 1, 1, *self.strides, *self.dilations
        return every[tuple(slice(None, None, step) for step in steps)]


def write_padded(
    program: Assembler,
    out: View,
    x: View,
    before: Sequence[int],
    fill: float,
    op: Op = Op.COPY,
    b: View | None = None,
) -> View:
    """Put `x` in `out`, `before` values into its last axes, and `fill` around. Both go by `op`."""
    inside = out
    for axis, start in enumerate(before, x.ndim - len(before)):
        head, inside, tail = np.split(inside, [start, start + x.shape[axis]], axis)
        for border in (head, tail):
            if border.size:
                program.write(op, border, program.constant(fill), b)
    program.write(op, inside, x, b)
    return out


def pool(program: Assembler, op: Op, x: View, options: Mapping[str, Any]) -> View:
    """ONNX's MaxPool or AveragePool, one axis at a time."""
    stated = Sliding.of(options, options["kernel_shape"], x.shape[2:])
    sliding = stated.rounded_up(x.shape[2:]) if options.get("ceil_mode") else stated
    padded = x
    if any([*sliding.before, *sliding.after]):
        padded = program.new_like(sliding.padded_shape(x.shape), x)
        write_padded(program, padded, x, sliding.before, 0.0 if op == Op.MEAN else -np.inf)
    pooled = sliding.windows(padded)
    for _ in sliding.kernel:
        pooled = program.reduce(op, pooled, x.ndim).squeeze(x.ndim)
    if op == Op.MAXIMUM or padded is x:
        return pooled
    if options.get("count_include_pad"):
        inside = list(map(slice, stated.padded_shape(x.shape)[2:]))
    else:
        inside = list(map(slice, stated.before, np.add(stated.before, x.shape[2:])))
    counted = np.zeros((1, 1, *padded.shape[2:]))
    counted[0, 0][tuple(inside)] = 1
    shares = sliding.windows(counted).mean(tuple(range(x.ndim, 2 * x.ndim - 2)))
    return (
        pooled if (shares == 1).all() else program.map(Op.DIVIDE, pooled, program.constant(shares))
    )
