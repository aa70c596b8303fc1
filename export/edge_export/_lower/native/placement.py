"""Places buffers in the scratch. Those that are never in use together share memory."""

from collections.abc import Mapping, Sequence

import numpy as np

from edge_export._lower.native.steps import Memory, Op, Step, buffer_of, offsets_of, strides_of

_ALIGNMENT = 8

Life = tuple[int, int]
"""The first step that uses a buffer, and the last."""


def place(steps: Sequence[Step], memory: Memory, lasting: Sequence[int]) -> dict[int, int]:
    """The word at which each buffer starts. `lasting` ones come first, and are never shared."""
    lives = _lives(steps, memory) | dict.fromkeys(lasting, (0, len(steps)))
    homes = _overwritten_inputs(steps, memory, lives)
    for buffer, home in homes.items():
        lives[home] = lives[home][0], lives.pop(buffer)[1]
    order = [*lasting, *sorted(lives.keys() - {*lasting}, key=lambda b: (-memory.words(b), b))]
    born, dies = np.array([lives[buffer] for buffer in order]).T
    starts, ends = np.zeros((2, len(order)), int)
    for index, buffer in enumerate(order):
        size = memory.words(buffer) + -memory.words(buffer) % _ALIGNMENT
        together = np.flatnonzero((born[:index] <= dies[index]) & (born[index] <= dies[:index]))
        start = 0
        for other in together[np.argsort(starts[together])]:
            if starts[other] < start + size:
                start = max(start, ends[other])
        starts[index], ends[index] = start, start + size
    placed = dict(zip(order, starts.tolist(), strict=True))
    return placed | {buffer: placed[home] for buffer, home in homes.items()}


def _lives(steps: Sequence[Step], memory: Memory) -> dict[int, Life]:
    lives: dict[int, Life] = {}
    for time, step in enumerate(steps):
        for buffer in {*map(buffer_of, (step.out, step.a, step.b))} & memory.sizes.keys():
            lives[buffer] = lives.get(buffer, (time,))[0], time
    return lives


def _overwritten_inputs(
    steps: Sequence[Step], memory: Memory, lives: Mapping[int, Life]
) -> dict[int, int]:
    """An int8 dense layer has read its rows before it writes any, so it may write over them.

    Gives the buffer whose place each such result takes.
    """
    homes: dict[int, int] = {}
    for time, step in enumerate(steps):
        out, source = buffer_of(step.out), buffer_of(step.a)
        if (
            step.op == Op.DENSE_INT8
            and source in lives
            and lives[source][1] == time == lives[out][0]
            and step.out.size == memory.sizes[out] <= memory.sizes[source]
            and offsets_of(step.a).flat[0] == 0
            and (len(step.a) == 1 or step.out.shape[1] <= strides_of(step.a)[0])
        ):
            homes[out] = homes.get(source, source)
    return homes
