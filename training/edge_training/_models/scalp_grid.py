"""Places channels on the 9×9 map of the 10-10 system, nose at the top."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from edge_sdk._recordings import is_scalp, split_label

SIDE = 9

_ROWS = {"FP": 0, "AF": 1, "F": 2, "FC": 3, "FT": 3, "C": 4, "T": 4, "CP": 5, "TP": 5, "P": 6}
_ROWS |= {"PO": 7, "O": 8, "I": 8}
_CENTRE = (4.0, 4.0)


def _position(electrode: str) -> tuple[float, float]:
    region, number = re.split(r"(Z|\d+)$", electrode)[:2]
    if number == "Z":
        return _ROWS[region], 4
    outward = min(4, (int(number) + 1) // 2)
    return _ROWS[region], 4 - outward if int(number) % 2 else 4 + outward


def grid_cells(channels: Sequence[str]) -> list[tuple[int, int]]:
    """(row, column) of each channel.

    A pair aims between its electrodes, and a channel with no scalp position at the centre. Each
    takes the nearest free cell, scalp channels first; past 81 channels, cells are shared.
    """
    cells: dict[int, tuple[int, int]] = {}
    taken: Counter[tuple[int, int]] = Counter()
    grid = [(row, column) for row in range(SIDE) for column in range(SIDE)]
    for index in sorted(range(len(channels)), key=lambda i: not is_scalp(channels[i])):
        ends = [_position(e) for e in split_label(channels[index]) if is_scalp(e)] or [_CENTRE]
        aim = [sum(axis) / len(ends) for axis in zip(*ends, strict=True)]
        cells[index] = min(grid, key=lambda cell: (taken[cell], math.dist(cell, aim)))
        taken[cells[index]] += 1
    return [cells[index] for index in range(len(channels))]
