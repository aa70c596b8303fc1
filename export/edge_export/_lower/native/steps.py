"""A program before it is written down: steps that read and write views.

A view is an array of the addresses of a tensor's values. NumPy can then slice, transpose and
reshape it at no cost to the program, as long as the addresses stay evenly spaced. An address is
a buffer's number and an offset in it, and each value of a buffer is written by one step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import prod

import numpy as np
from numpy.typing import NDArray

View = NDArray[np.int64]
Mask = NDArray[np.bool_]
"""Picks values of one buffer."""

INPUT, CONSTANTS = 1, 2
"""Buffers that are spaces of their own. Every other lies in the scratch."""

MOST_FLOATS = 1 << 26
"""In each of a program's spaces."""

_BUFFER_BITS, _PORTION_VALUES = 32, 1 << 20
_MOST_PARTS = 64  # a step that would break into more is done whole


class NoNativeForm(Exception):
    """The message says what the graph has that the executor lacks."""


class Op(IntEnum):
    """As in edge_sdk/native/model/layers.hpp. Those from EXP need program version 2."""

    COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, LARGER, SMALLER, SIGN, LOG = range(9)
    MEAN, MAXIMUM, DENSE, DENSE_INT8 = range(9, 13)
    EXP, SQRT, SIGMOID, TANH, ERF, ELU = range(13, 19)
    PRODUCT, QUANTIZE, CONVOLVE, CONVOLVE_INT8 = range(19, 23)


REDUCTIONS = Op.MEAN, Op.MAXIMUM
DENSE_LAYERS = Op.DENSE, Op.DENSE_INT8
CONVOLUTIONS = Op.CONVOLVE, Op.CONVOLVE_INT8


@dataclass(frozen=True)
class Runs:
    """What a convolution reads for one position: `length` values from each of `starts`."""

    starts: NDArray[np.int64]
    length: int

    @property
    def offsets(self) -> NDArray[np.int64]:
        """Of every value, from the position's origin."""
        return (self.starts[:, None] + np.arange(self.length)).ravel()


@dataclass(frozen=True)
class Step:
    """The views share their first `free` axes, and each position in those is computed alone.

    A reduction's `a` has one more axis. A layer's `out` has its outputs, and its `b` is where its
    constants start. A convolution's `a` holds only each position's origin.
    """

    op: Op
    out: View
    a: View
    b: View
    free: int
    runs: Runs | None = None

    def reads(self) -> Iterator[View]:
        """All that it takes from `a` and from `b`, in portions that share the free axes."""
        yield self.b
        if self.runs is None:
            yield self.a
            return
        offsets = self.runs.offsets
        portion = max(1, _PORTION_VALUES // self.a.size)
        for start in range(0, len(offsets), portion):
            yield self.a[..., None] + offsets[start : start + portion]

    def part(self, axis: int, start: int, stop: int) -> "Step":
        """The step for only these positions along a free axis."""
        index = (slice(None),) * axis + (slice(start, stop),)
        return replace(self, out=self.out[index], a=self.a[index], b=self.b[index])

    def parts(self, needed: Mask) -> list["Step"]:
        """Stretches along one axis that between them write all that is needed of its buffer."""
        positions = self.out.shape[: self.free]
        wanted = np.asarray(needed[offsets_of(self.out).reshape(*positions, -1)].any(-1))
        if not wanted.any():
            return []
        if wanted.all():
            return [self]
        axes = range(self.free)
        along = [wanted.any(tuple(other for other in axes if other != axis)) for axis in axes]
        axis = min(axes, key=lambda axis: along[axis].mean())
        stretches = np.flatnonzero(np.diff(along[axis], prepend=0, append=0)).reshape(-1, 2)
        if len(stretches) > _MOST_PARTS:
            return [self]
        return [self.part(axis, start, stop) for start, stop in stretches]


@dataclass
class Memory:
    """The buffers of one program."""

    sizes: dict[int, int] = field(default_factory=dict)
    """In values, of those in the scratch."""
    in_bytes: set[int] = field(default_factory=set)
    """Those whose values are bytes, and not floats."""
    constants: bytearray = field(default_factory=bytearray)

    def new(self, shape: Sequence[int], in_bytes: bool = False) -> View:
        """A buffer in the scratch."""
        if prod(shape) > MOST_FLOATS:
            raise NoNativeForm("it is too large")
        buffer = CONSTANTS + 1 + len(self.sizes)
        self.sizes[buffer] = prod(shape)
        if in_bytes:
            self.in_bytes.add(buffer)
        return addresses(buffer, shape)

    def words(self, buffer: int) -> int:
        """A convolution reads whole words, and so up to three bytes past a buffer's last."""
        size = self.sizes[buffer]
        return (size + 6) // 4 if buffer in self.in_bytes else size


def addresses(buffer: int, shape: Sequence[int], start: int = 0) -> View:
    """A view of consecutive values."""
    return (buffer << _BUFFER_BITS) + start + np.arange(prod(shape)).reshape(shape)


def buffer_of(view: View) -> int:
    """The one buffer that it lies in."""
    return int(view.flat[0]) >> _BUFFER_BITS


def offsets_of(view: View) -> NDArray[np.int64]:
    """Where its values lie in their buffer."""
    return view & ((1 << _BUFFER_BITS) - 1)


def strides_of(view: View) -> list[int]:
    """Of an evenly spaced view; 0 for an axis of one value."""
    corner = view[(slice(2),) * view.ndim]
    first = int(corner.flat[0])
    return [int(corner.take([-1], axis).flat[0]) - first for axis in range(view.ndim)]


def memory_order(view: View) -> list[int]:
    """Its axes, the outermost first. Those along which it does not move count as outermost."""
    strides = [stride or np.inf for stride in strides_of(view)]
    return sorted(range(view.ndim), key=lambda axis: -strides[axis])


def uneven_axis(view: View) -> int | None:
    """The first along which it does not step evenly, and forwards."""
    for axis, stride in enumerate(strides_of(view)):
        if stride < 0 or (np.diff(view, axis=axis) != stride).any():
            return axis
    return None
