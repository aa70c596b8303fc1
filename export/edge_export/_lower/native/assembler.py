"""Collects instructions and constants, and writes them as docs/native.md specifies.

A tensor is held as a view: an array of the addresses of its values. NumPy can then slice,
transpose and reshape it at no cost to the program, as long as the addresses stay evenly spaced.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

View = NDArray[np.int64]
Loop = tuple[int, tuple[int, ...]]
"""A size, and each operand's stride."""

_MAGIC, _VERSION = 0x45474445, 1
_INPUT, _CONSTANTS = 1, 2  # buffers, and spaces too; every other buffer lies in space 0
_BUFFER_BITS, _SPACE_BITS, _ALIGNMENT = 32, 28, 8
_MOST_FLOATS = 1 << 26


class NoNativeForm(Exception):
    """The message says what the graph has that the executor lacks."""


class Op(IntEnum):
    COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, LARGER, SMALLER, SIGN, LOG = range(9)
    MEAN, MAXIMUM, DENSE, DENSE_INT8 = range(9, 13)


@dataclass(frozen=True)
class _Instruction:
    op: Op
    loops: Sequence[Loop]
    addresses: Sequence[int]
    """Of the result, and of both operands."""


def strides_of(view: View) -> list[int] | None:
    """None unless it steps evenly, and forwards, along each axis."""
    steps = [np.diff(view, axis=axis) for axis in range(view.ndim)]
    strides = [int(step.flat[0]) if step.size else 0 for step in steps]
    even = all((step == stride).all() for step, stride in zip(steps, strides, strict=True))
    return strides if even and min(strides, default=0) >= 0 else None


def _loops(views: Sequence[View]) -> list[Loop]:
    """In the order of the first view's memory, and joined where every view allows."""
    strides = zip(*(strides_of(view) or () for view in views), strict=True)
    loops: list[Loop] = []
    for size, own in sorted(zip(views[0].shape, strides, strict=True), key=lambda x: -x[1][0]):
        if loops and loops[-1][1] == tuple(size * stride for stride in own):
            loops[-1] = loops[-1][0] * size, own
        elif size > 1:
            loops.append((size, own))
    return loops


class Assembler:
    def __init__(self, shape: Sequence[int]) -> None:
        self.input = self._addresses(_INPUT, shape)
        self._sizes: dict[int, int] = {}
        self._constants = bytearray()
        self._instructions: list[_Instruction] = []

    def new(self, shape: Sequence[int], like: View | None = None) -> View:
        """Laid out in the order of `like`, so that a loop over both runs straight through."""
        buffer = _CONSTANTS + 1 + len(self._sizes)
        self._sizes[buffer] = math.prod(shape)
        strides = (like is not None and strides_of(like)) or [0] * len(shape)
        repeats = any(size > 1 and not stride for stride, size in zip(strides, shape, strict=True))
        order = sorted(range(len(shape)), key=lambda axis: 0 if repeats else -strides[axis])
        return self._addresses(buffer, [shape[i] for i in order]).transpose(np.argsort(order))

    def constant(self, values: np.ndarray) -> View:
        """What repeats along an axis is stored once."""
        shape, values = np.shape(values), np.asarray(values, "<f4")
        for axis in range(values.ndim):
            if (values == (first := values.take([0], axis))).all():
                values = first
        start = self.store(values.tobytes())
        return np.broadcast_to(start + np.arange(values.size).reshape(values.shape), shape)

    def store(self, content: bytes) -> int:
        address = _CONSTANTS << _BUFFER_BITS | len(self._constants) // 4
        self._constants += content
        return address

    def map(self, op: Op, out: View, a: View, b: View) -> View:
        views = [out, *(np.broadcast_to(view, out.shape) for view in (a, b))]
        self._emit(op, views, 3)
        return out

    def packed(self, view: View) -> View:
        """The same values, in one run of memory."""
        if (np.diff(view.ravel()) == 1).all():
            return view
        return self.map(Op.COPY, self.new(view.shape), view, view)

    def reduce(self, op: Op, view: View, axis: int) -> View:
        first = view.take([0], axis)
        out, stride = self.new(first.shape), (strides_of(view) or [])[axis]
        self._emit(op, [out, first, first], 2, (view.shape[axis], (0, stride, stride)))
        return out

    def dense(self, op: Op, view: View, outputs: int, constants: int) -> View:
        rows = view.reshape(-1, inputs := view.shape[-1])
        if (strides := strides_of(rows)) is None or (strides[1] != 1 and inputs > 1):
            rows, strides = self.packed(view).reshape(rows.shape), [inputs, 1]
        out = self.new([*view.shape[:-1], outputs])
        loops = [(len(rows), (outputs, strides[0], 0)), (inputs, (0, 1, 0)), (outputs, (1, 0, 0))]
        addresses = int(out.flat[0]), int(rows.flat[0]), constants
        self._instructions.append(_Instruction(op, loops, addresses))
        return out

    def finish(self, result: View) -> bytes:
        result = self.packed(result)
        if result.flat[0] >> _BUFFER_BITS not in self._sizes:
            result = self.map(Op.COPY, self.new(result.shape), result, result)
        starts, scratch = self._place(int(result.flat[0]))
        if max(scratch, len(self._constants) // 4) > _MOST_FLOATS:
            raise NoNativeForm("it is too large")

        def located(address: int) -> int:
            buffer, offset = divmod(address, 1 << _BUFFER_BITS)
            return starts.get(buffer, buffer << _SPACE_BITS) + offset

        words = [_MAGIC, _VERSION, len(self._instructions), len(self._constants) // 4, scratch]
        words.append(located(int(result.flat[0])))
        for shape in (self.input.shape, result.shape):
            words += [len(shape), *shape, 0, 0, 0, 0][:5]
        for step in self._instructions:
            words += [step.op, *(size for size, _ in step.loops)]
            for index, address in enumerate(step.addresses):
                words += [located(address), *(strides[index] for _, strides in step.loops)]
        return np.array(words, "<u4").tobytes() + self._constants

    @staticmethod
    def _addresses(buffer: int, shape: Sequence[int]) -> View:
        return (buffer << _BUFFER_BITS) + np.arange(math.prod(shape)).reshape(shape)

    def _emit(self, op: Op, views: list[View], depth: int, middle: Loop | None = None) -> None:
        """Loops beyond an instruction's `depth` are unrolled."""
        loops = [(1, (0, 0, 0))] * depth + _loops(views)
        outer, inner = loops[:-depth], loops[-depth:]
        if middle:
            inner.insert(1, middle)
        for position in itertools.product(*(range(size) for size, _ in outer)):
            offsets = np.dot(position, [strides for _, strides in outer]) if outer else (0, 0, 0)
            addresses = [int(v.flat[0] + o) for v, o in zip(views, offsets, strict=True)]
            self._instructions.append(_Instruction(op, inner, addresses))

    def _place(self, result: int) -> tuple[dict[int, int], int]:
        """Buffers that are never in use together share memory. The largest choose first."""
        lives: dict[int, tuple[int, int]] = {}
        for time, used in enumerate([*(step.addresses for step in self._instructions), [result]]):
            for buffer in {address >> _BUFFER_BITS for address in used} & self._sizes.keys():
                lives[buffer] = lives.get(buffer, (time,))[0], time
        # An int8 layer has read its rows before it writes any, so it may overwrite them.
        homes: dict[int, int] = {}
        for time, step in enumerate(self._instructions):
            out, (source, offset) = (
                step.addresses[0] >> _BUFFER_BITS,
                divmod(step.addresses[1], 1 << _BUFFER_BITS),
            )
            home, (outputs, stride, _) = homes.get(source, source), step.loops[0][1]
            last_use = home in lives and lives[home][1] == time
            fits = (
                last_use
                and not offset
                and outputs <= stride
                and self._sizes[out] <= self._sizes[home]
            )
            if step.op == Op.DENSE_INT8 and fits:
                homes[out], lives[home] = home, (lives[home][0], lives.pop(out)[1])
        starts: dict[int, int] = {}
        for buffer in sorted(lives, key=lambda buffer: -self._sizes[buffer]):
            (born, dies), start = lives[buffer], 0
            for other in sorted(starts, key=starts.__getitem__):
                together = lives[other][0] <= dies and born <= lives[other][1]
                if together and starts[other] < start + self._sizes[buffer]:
                    end = starts[other] + self._sizes[other]
                    start = max(start, -(-end // _ALIGNMENT) * _ALIGNMENT)
            starts[buffer] = start
        starts |= {buffer: starts[home] for buffer, home in homes.items()}
        return starts, max(start + self._sizes[buffer] for buffer, start in starts.items())
