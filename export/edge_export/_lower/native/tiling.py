"""Saves memory by making a large result a piece at a time, where the next step shrinks it."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge_export._lower.native.steps import DENSE_LAYERS, Memory, Step, View, buffer_of, offsets_of

_PIECE_WORDS, _MOST_PIECES = 4096, 16


def tiled(steps: list[Step], memory: Memory, output: View) -> list[Step]:
    """The same work. No value is computed twice."""
    users = Counter(b for s in steps for b in {*map(buffer_of, (s.out, s.a, s.b))})
    users[buffer_of(output)] += 1
    result = steps[:1]
    for writer, reader in pairwise(steps):
        buffer = buffer_of(writer.out)
        private = users[buffer] == 2 and buffer_of(reader.a) == buffer and result[-1] is writer
        shrinks = memory.words(buffer) > max(2 * _PIECE_WORDS, memory.words(buffer_of(reader.out)))
        if private and shrinks and (pieces := _in_pieces(writer, reader, memory)):
            result[-1:] = pieces
        else:
            result.append(reader)
    return result


def _in_pieces(writer: Step, reader: Step, memory: Memory) -> list[Step]:
    """Empty unless each stretch of the reader takes a run of memory that no other does."""
    buffer = buffer_of(writer.out)
    if not reader.free or reader.op in DENSE_LAYERS or buffer in memory.in_bytes:
        return []
    axis = int(np.argmax(reader.out.shape[: reader.free]))
    length = reader.out.shape[axis]
    count = min(memory.words(buffer) // _PIECE_WORDS, _MOST_PIECES, length)
    steps, done = [], 0
    for start, stop in pairwise(length * index // count for index in range(count + 1)):
        reading = reader.part(axis, start, stop)
        needed = np.zeros(memory.sizes[buffer], bool)
        for view in reading.reads():
            if buffer_of(view) == buffer:
                needed[offsets_of(view)] = True
        writing, *others = writer.parts(needed)
        written = offsets_of(writing.out)
        if others or written.min() < done or np.ptp(written) >= written.size:
            return []
        done = written.max() + 1
        move = memory.new([written.size])[0] - writing.out.min()
        b = reading.b + move if buffer_of(reading.b) == buffer else reading.b
        steps += [
            replace(writing, out=writing.out + move),
            replace(reading, a=reading.a + move, b=b),
        ]
    return steps
