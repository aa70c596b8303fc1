"""Collects a program's steps and constants, and chooses where each result lies."""

from collections.abc import Sequence

import numpy as np

from edge_export._lower.native.steps import (
    CONSTANTS,
    INPUT,
    Memory,
    Op,
    Step,
    View,
    addresses,
    buffer_of,
    memory_order,
    strides_of,
    uneven_axis,
)

_SHORTEST_VECTOR = 8


class Assembler:
    """Each method adds the steps for one operation, and returns a view of its result."""

    def __init__(self, shape: Sequence[int]) -> None:
        self.input = addresses(INPUT, shape)
        self.memory = Memory()
        self.steps: list[Step] = []
        self._stored: dict[bytes, int] = {}

    def new(self, shape: Sequence[int], order: Sequence[int], in_bytes: bool = False) -> View:
        """A buffer whose axes lie in memory in this order, the outermost first."""
        stored = self.memory.new([shape[axis] for axis in order], in_bytes)
        return stored.transpose(np.argsort(order))

    def new_like(self, shape: Sequence[int], like: View) -> View:
        """Laid out as `like` is, so that a loop over both runs straight through."""
        return self.new(shape, memory_order(like))

    def constant(self, values: np.ndarray | float) -> View:
        """What repeats along an axis is stored once."""
        shape, values = np.shape(values), np.asarray(values, "<f4")
        for axis in range(values.ndim):
            if (values == (first := values.take([0], axis))).all():
                values = first
        start = self.store(values.tobytes())
        return np.broadcast_to(start + np.arange(values.size).reshape(values.shape), shape)

    def store(self, content: bytes) -> View:
        """Where it starts. Equal constants are stored once, as are a recurrent layer's weights."""
        if content not in self._stored:
            self._stored[content] = len(self.memory.constants) // 4
            self.memory.constants += content
        return addresses(CONSTANTS, (), self._stored[content])

    def write(self, op: Op, out: View, a: View, b: View | None = None) -> View:
        """An elementwise operation, into a view that the caller chose."""
        a, b = (np.broadcast_to(view, out.shape) for view in (a, a if b is None else b))
        self.steps.append(Step(op, np.asarray(out), a, b, out.ndim))
        return out

    def map(self, op: Op, a: View, b: View | float | None = None) -> View:
        """An elementwise operation, with broadcasting."""
        other = a if b is None else self.constant(b) if isinstance(b, float) else b
        shape = np.broadcast_shapes(a.shape, other.shape)
        varies = buffer_of(a) != CONSTANTS and a.size >= other.size
        like = np.broadcast_to(a if varies or buffer_of(other) == CONSTANTS else other, shape)
        return self.write(op, self.new_like(shape, like), a, other)

    def packed(self, view: View) -> View:
        """The same values, in one run of memory."""
        if (np.diff(view.ravel()) == 1).all():
            return view
        return self.gather(self.memory.new(view.shape), view)

    def gather(self, out: View, view: View) -> View:
        """Copy values however they are spaced, in as many pieces as that takes."""
        axis = uneven_axis(view)
        if axis is None:
            return self.write(Op.COPY, out, view)
        halves = (np.array_split(whole, 2, axis) for whole in (out, view))
        for out_half, half in zip(*halves, strict=True):
            self.gather(out_half, half)
        return out

    def reduce(self, op: Op, view: View, axis: int) -> View:
        """The result keeps the axis, with one value."""
        if view.shape[axis] == 1:
            return view
        along = np.moveaxis(view, axis, -1)
        first = along[..., 0]
        out = self.new_like(first.shape, first)
        self.steps.append(Step(op, out, along, first, out.ndim))
        return np.expand_dims(out, axis)

    def product(self, a: View, b: View) -> View:
        """Of the matrices in the last two axes, with broadcasting in the others."""
        rows, columns = a.shape[-2], b.shape[-1]
        if columns < min(rows, _SHORTEST_VECTOR):  # the executor's vectors run along the columns
            return self.product(b.swapaxes(-1, -2), a.swapaxes(-1, -2)).swapaxes(-1, -2)
        if columns >= _SHORTEST_VECTOR and strides_of(b)[-1] != 1:
            b = self.packed(b)
        batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        a, b = (np.broadcast_to(view, (*batch, *view.shape[-2:])) for view in (a, b))
        out = self.memory.new([*batch, rows, columns])
        self.steps.append(Step(Op.PRODUCT, out, a, b, len(batch)))
        return out

    def finish(self, result: View) -> View:
        """The result as the executor hands it over: in one run of the scratch."""
        result = self.packed(result)
        if buffer_of(result) in self.memory.sizes:
            return result
        return self.write(Op.COPY, self.memory.new(result.shape), result)
