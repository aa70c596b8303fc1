"""Finds what a window has in common with the one before it, so that it is computed once.

Nothing here knows which axis is time, or what a layer does. Every value gets a fingerprint of how
it follows from the stream's samples, once for a window and once for the next. A value whose
fingerprint the earlier window has too can be copied from there. Padding, strides that do not divide
the step, and anything that sees the whole window all change fingerprints, and so are done again.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_export._lower.native.assembler import Assembler
from edge_export._lower.native.steps import (
    CONSTANTS,
    CONVOLUTIONS,
    DENSE_LAYERS,
    INPUT,
    Mask,
    Memory,
    Op,
    Step,
    View,
    addresses,
    buffer_of,
    offsets_of,
)

Fingerprints = NDArray[np.uint64]

_WEIGHTED = *DENSE_LAYERS, *CONVOLUTIONS


@dataclass(frozen=True)
class Schedule:
    """What a program does with a first window, and with one that is `advance` values on."""

    whole: Sequence[Step]
    update: Sequence[Step] = ()
    advance: int = 0
    kept: frozenset[int] = frozenset()
    """The buffers that must last from one run to the next."""


def stream(program: Assembler, result: View, advance: int) -> Schedule:
    """A schedule without an update if there is nothing worth keeping."""
    earlier, later = _fingerprints(program, 0), _fingerprints(program, advance)
    writers: dict[int, list[int]] = defaultdict(list)
    for index, step in enumerate(program.steps):
        writers[buffer_of(step.out)].append(index)
    worth_keeping = _worth_keeping(program.steps, program.memory)
    needed = {buffer: np.zeros(size, bool) for buffer, size in program.memory.sizes.items()}
    needed[buffer_of(result)][offsets_of(result)] = True

    # Backwards, so that a step is cut down to what the steps after it turn out to need.
    whole: list[Step] = []
    update: list[Step] = []
    kept: set[int] = set()
    restore: dict[int, Step] = {}
    for index, step in reversed(list(enumerate(program.steps))):
        buffer = buffer_of(step.out)
        if index == writers[buffer][-1] and buffer in worth_keeping:
            shift, reused = _reusable(earlier[buffer], later[buffer], needed[buffer])
            per_word = 4 if buffer in program.memory.in_bytes else 1  # a copy moves whole words
            if len(reused) and shift % per_word == 0:
                needed[buffer][reused + shift] = True
                needed[buffer][reused] = False
                first = reused[0] - reused[0] % per_word
                span = addresses(buffer, [reused[-1] + 1 - first], first)[::per_word]
                store = program.memory.new(span.shape)
                kept.add(buffer_of(store))
                whole.append(_copy(store, span + shift))
                update.append(_copy(store, span + shift))
                restore[writers[buffer][0]] = _copy(span, store)
        whole.append(step)
        for part in step.parts(needed[buffer]):
            update.append(part)
            for view in part.reads():
                if buffer_of(view) in needed:
                    needed[buffer_of(view)][offsets_of(view)] = True
        if index in restore:
            update.append(restore[index])
    if not kept:
        return Schedule(program.steps)
    return Schedule(whole[::-1], update[::-1], advance, frozenset(kept))


def _copy(out: View, source: View) -> Step:
    return Step(Op.COPY, out, source, source, 1)


def _worth_keeping(steps: Sequence[Step], memory: Memory) -> set[int]:
    """The buffers that cost more to compute than the two copies which keeping takes."""
    passes: dict[int, float] = defaultdict(float)  # over the values, since the input
    for step in steps:
        heavy = step.op in (*_WEIGHTED, Op.PRODUCT)
        count = np.inf if heavy else 1 + max(passes[buffer_of(step.a)], passes[buffer_of(step.b)])
        passes[buffer_of(step.out)] = max(count, passes[buffer_of(step.out)])
    return {buffer for buffer, count in passes.items() if count > 2} | memory.in_bytes


def _mixed(values: Fingerprints) -> Fingerprints:
    """Each bit comes to depend on all the others."""
    for _ in range(2):
        values = (values ^ (values >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def _labels(start: int, count: int) -> Fingerprints:
    return _mixed(np.arange(start, start + count, dtype=np.uint64))


def _fingerprints(program: Assembler, first_value: int) -> dict[int, Fingerprints]:
    """Of every buffer, for the window that starts at this value of the stream."""
    memory = program.memory
    prints = {buffer: np.zeros(size, np.uint64) for buffer, size in memory.sizes.items()}
    prints[INPUT] = _labels((1 << 40) + first_value, program.input.size)
    prints[CONSTANTS] = np.frombuffer(bytes(memory.constants), "<u4").astype(np.uint64)
    for step in program.steps:
        positions = int(np.prod(step.out.shape[: step.free]))
        combined = np.full(positions, step.op, np.uint64)
        if step.op in (*_WEIGHTED, Op.QUANTIZE):  # `b` is only the first of its constants
            combined += _labels(int(step.b.flat[0]), 1)
        for view in step.reads():
            operands = prints[buffer_of(view)][offsets_of(view).reshape(positions, -1)]
            factors = _labels(1, operands.shape[1]) | np.uint64(1)  # so that order matters
            combined = _mixed(combined + operands @ factors)
        targets = offsets_of(step.out).reshape(positions, -1)
        results = _mixed(combined[:, None] + _labels(1, targets.shape[1]))
        prints[buffer_of(step.out)][targets] = results
    return prints


def _reusable(
    earlier: Fingerprints, later: Fingerprints, needed: Mask
) -> tuple[int, NDArray[np.intp]]:
    """How much further on in the buffer the earlier window had its values; and which to take.

    Those are the needed ones, and the ones that later windows will need in their turn.
    """
    moving = np.flatnonzero(earlier != later)
    _, old, new = np.intersect1d(earlier[moving], later[moving], return_indices=True)
    shifts = moving[old] - moving[new]
    if not (shifts > 0).any():
        return 0, moving[:0]
    shift = int(np.bincount(shifts[shifts > 0]).argmax())
    found = earlier[shift:] == later[:-shift]
    taken = found & needed[:-shift]
    for start in range(shift, len(found), shift):
        block = slice(start, start + shift)
        taken[block] |= found[block] & taken[start - shift : start][: len(found[block])]
    return shift, np.flatnonzero(taken)
