"""Writes steps as the instructions that docs/native.md specifies."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge_export._lower.native.placement import place
from edge_export._lower.native.steps import (
    CONVOLUTIONS,
    DENSE_LAYERS,
    MOST_FLOATS,
    REDUCTIONS,
    Memory,
    NoNativeForm,
    Op,
    Step,
    View,
    buffer_of,
    offsets_of,
    strides_of,
)
from edge_export._lower.native.streaming import Schedule

_MAGIC, _SPACE_BITS = 0x45474445, 28
_MOST_INSTRUCTIONS, _MOST_TURNS = 1 << 17, 1 << 32
_SHORTEST_VECTOR = 4


class _Loop(NamedTuple):
    size: int
    strides: tuple[int, ...]
    """Of `out`, `a` and `b`."""


_ONCE = _Loop(1, (0, 0, 0))


def version_of(steps: Sequence[Step]) -> int:
    """The oldest program version that has their operations."""
    return 2 if any(step.op >= Op.EXP for step in steps) else 1


def encode(schedule: Schedule, memory: Memory, input_shape: Sequence[int], result: View) -> bytes:
    """The whole program."""
    lasting = [buffer_of(result), *sorted(schedule.kept)]
    lists = [steps for steps in (schedule.whole, schedule.update) if steps]
    places = [place(steps, memory, lasting) for steps in lists]
    scratch = max(start + memory.words(b) for starts in places for b, start in starts.items())
    if max(scratch, len(memory.constants) // 4) > MOST_FLOATS or result.ndim > 4:
        raise NoNativeForm("it is too large")
    whole, update, *_ = *map(_instructions, lists, places, itertools.repeat(memory)), []
    if sum(map(_turns, whole + update)) >= _MOST_TURNS:
        raise NoNativeForm("it is too large")
    version = version_of(schedule.whole)
    words = [_MAGIC, version, len(whole), len(memory.constants) // 4, scratch]
    words.append(_address(result, places[0], memory))
    for shape in (input_shape, result.shape):
        words += [len(shape), *shape, 0, 0, 0, 0][:5]
    if version > 1:
        words += [len(update), schedule.advance]
    words += itertools.chain.from_iterable(whole + update)
    return np.array(words, "<u4").tobytes() + memory.constants


def _turns(words: Sequence[int]) -> int:
    """Of an instruction's innermost loop."""
    depth = words[13] * words[14] if words[0] in CONVOLUTIONS else 1
    return words[1] * words[2] * words[3] * depth


def _address(view: View, starts: Mapping[int, int], memory: Memory) -> int:
    buffer, offset = buffer_of(view), int(offsets_of(view.flat[:1])[0])
    if buffer not in memory.sizes:
        return (buffer << _SPACE_BITS) + offset
    return starts[buffer] * (4 if buffer in memory.in_bytes else 1) + offset


def _instructions(
    steps: Sequence[Step], starts: Mapping[int, int], memory: Memory
) -> list[list[int]]:
    every = (words for step in steps for words in _unrolled(step, starts, memory))
    instructions = list(itertools.islice(every, _MOST_INSTRUCTIONS + 1))
    if len(instructions) > _MOST_INSTRUCTIONS:
        raise NoNativeForm(f"it takes over {_MOST_INSTRUCTIONS} instructions")
    return instructions


def _unrolled(step: Step, starts: Mapping[int, int], memory: Memory) -> Iterator[list[int]]:
    """An instruction has three loops. Each turn of any others is an instruction of its own."""
    outer, inner = _loops(step)
    views = step.out, step.a, step.b
    # A copy takes the bytes of a buffer four at a time, and so counts in words.
    units = [4 if step.op == Op.COPY and buffer_of(v) in memory.in_bytes else 1 for v in views]
    for position in itertools.product(*(range(loop.size) for loop in outer)):
        words = [step.op, *(loop.size for loop in inner)]
        for operand, view in enumerate(views):
            moved = sum(i * loop.strides[operand] for i, loop in zip(position, outer, strict=True))
            first = _address(view, starts, memory) + moved
            strides = [loop.strides[operand] for loop in inner]
            words += [value // units[operand] for value in (first, *strides)]
        if step.runs:
            per_word = 4 if step.op == Op.CONVOLVE_INT8 else 1
            words[-3:] = len(step.runs.starts), -(-step.runs.length // per_word), 0
        yield words


def _loops(step: Step) -> tuple[list[_Loop], list[_Loop]]:
    """Those to unroll, and the instruction's three."""
    out, a, b = map(strides_of, (step.out, step.a, step.b))
    axes = range(step.free)
    free = _joined([_Loop(step.out.shape[i], (out[i], a[i], b[i])) for i in axes])
    if step.op == Op.PRODUCT:
        (rows, terms), columns = step.a.shape[-2:], step.b.shape[-1]
        strides = (out[-2], a[-2], 0), (0, a[-1], b[-2]), (out[-1], 0, b[-1])
        return free, list(map(_Loop, (rows, terms, columns), strides))
    if step.op in DENSE_LAYERS:
        layer = [_Loop(step.a.shape[-1], (0, 1, 0)), _Loop(step.out.shape[-1], (1, 0, 0))]
        return [], [*(free or [_ONCE]), *layer]
    if step.op in CONVOLUTIONS:
        outer, rows = _longest(free, 2)
        return outer, [*rows, _Loop(step.out.shape[-1], (1, 0, 0))]
    *others, innermost = free or [_ONCE]
    if innermost.size < _SHORTEST_VECTOR:  # it will not be done by vectors, so save turns
        *others, innermost = sorted(free or [_ONCE], key=lambda loop: loop.size)
    if step.op in REDUCTIONS:
        outer, rows = _longest(others, 1)
        return outer, [*rows, _Loop(step.a.shape[-1], (0, a[-1], 0)), innermost]
    outer, rows = _longest(others, 2)
    if step.op == Op.COPY:  # a transposition is quickest if the middle loop reads side by side
        rows.sort(key=lambda loop: loop.strides[1] == 1)
    return outer, [*rows, innermost]


def _joined(loops: list[_Loop]) -> list[_Loop]:
    """In the order of the result's memory, and joined where every operand allows."""
    joined: list[_Loop] = []
    for size, strides in sorted(loops, key=lambda loop: -loop.strides[0]):
        if joined and joined[-1].strides == tuple(size * stride for stride in strides):
            joined[-1] = _Loop(joined[-1].size * size, strides)
        elif size > 1:
            joined.append(_Loop(size, strides))
    return joined


def _longest(loops: list[_Loop], count: int) -> tuple[list[_Loop], list[_Loop]]:
    """The other loops, and the `count` longest, in their order."""
    loops = [_ONCE] * count + loops
    chosen = sorted(range(len(loops)), key=lambda index: loops[index].size)[-count:]
    others = [loop for index, loop in enumerate(loops) if index not in chosen]
    return others, [loops[index] for index in sorted(chosen)]
