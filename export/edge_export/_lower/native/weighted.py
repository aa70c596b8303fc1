"""Dense layers and convolutions, as edge_sdk/native/model/weighted.cpp runs them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_export._lower.lowering import input_grid
from edge_export._lower.native.assembler import Assembler
from edge_export._lower.native.steps import (
    NoNativeForm,
    Op,
    Runs,
    Step,
    View,
    memory_order,
    strides_of,
    uneven_axis,
)
from edge_export._lower.native.windows import Sliding, write_padded
from edge_export._quantize import IntegerWeights, Weights

_GROUP, _MOST_INPUTS, _LARGEST_WEIGHT = 8, 1 << 15, 64


def dense(program: Assembler, x: View, layer: Weights, floor: float) -> View:
    """Along the last axis. No output is below `floor`."""
    outputs, inputs = layer.weight.shape
    rows = x.reshape(-1, inputs)
    if uneven_axis(rows) is not None or (inputs > 1 and strides_of(rows)[1] != 1):
        rows = program.packed(x).reshape(rows.shape)
    constants = program.store(_constants(layer, layer.weight[:, None], floor))
    out = program.memory.new([len(rows), outputs])
    op = Op.DENSE_INT8 if isinstance(layer, IntegerWeights) else Op.DENSE
    program.steps.append(Step(op, out, rows, np.broadcast_to(constants, len(rows)), 1))
    return out.reshape(*x.shape[:-1], outputs)


def convolution(
    program: Assembler, x: View, layer: Weights, floor: float, sliding: Sliding, groups: int
) -> View:
    """Of (batch, channels, ...). In the result's memory, the channels come last."""
    outputs = len(layer.weight)
    shape = len(x), outputs, *sliding.positions(x.shape[2:])
    order = [axis for axis in memory_order(x) if axis != 1]
    out = program.new(shape, [*order, 1])
    # Narrow groups are computed together, so that they fill a vector.
    narrowest = min(x.shape[1], outputs) // groups
    enough = (n for n in range(1, groups) if groups % n == 0 and n * narrowest >= _GROUP)
    together = next(enough, groups)
    pieces = groups // together
    for piece, rows in enumerate(np.split(np.arange(outputs), pieces)):
        source, target = (np.split(whole, pieces, 1)[piece] for whole in (x, out))
        _convolve(program, target, source, _joined(layer, rows, together), floor, sliding)
    return out


def _joined(layer: Weights, rows: np.ndarray, groups: int) -> Weights:
    """These outputs, which make `groups` groups, as one that has zeros where they do not meet."""
    _, inputs, *kernel = layer.weight.shape
    blocks = layer.weight[rows].reshape(groups, -1, inputs, *kernel)
    weight = np.zeros((groups, blocks.shape[1], groups, inputs, *kernel), blocks.dtype)
    weight[range(groups), :, range(groups)] = blocks
    changes = {
        "weight": weight.reshape(len(rows), groups * inputs, *kernel),
        "bias": None if layer.bias is None else layer.bias[rows],
    }
    if isinstance(layer, IntegerWeights):
        changes["weight_scales"] = layer.weight_scales[rows]
    return replace(layer, **changes)  # type: ignore[arg-type]


def _convolve(
    program: Assembler, out: View, x: View, layer: Weights, floor: float, sliding: Sliding
) -> None:
    int8 = isinstance(layer, IntegerWeights)
    padded = x
    if int8 or any([*sliding.before, *sliding.after]):
        padded = program.new(sliding.padded_shape(x.shape), _reading_order(sliding), in_bytes=int8)
    if isinstance(layer, IntegerWeights):
        grid = program.store(np.array(input_grid(layer), "<f4").tobytes())
        write_padded(program, padded, x, sliding.before, 0.0, Op.QUANTIZE, grid)
    elif padded is not x:
        write_padded(program, padded, x, sliding.before, 0.0)
    windows = np.moveaxis(sliding.windows(padded), 1, x.ndim - 1)  # batch, positions, weights' axes
    origins = windows[(slice(None),) * (x.ndim - 1) + (0,) * (x.ndim - 1)]
    offsets = (windows[(0,) * origins.ndim] - origins.flat[0]).ravel()
    order = np.argsort(offsets)
    starts = offsets[order][np.diff(offsets[order], prepend=-2) != 1]
    runs = Runs(starts, len(offsets) // len(starts))
    if not np.array_equal(runs.offsets, offsets[order]):  # they differ in length
        runs = Runs(offsets[order], 1)
    weights = layer.weight.reshape(len(layer.weight), -1)[:, order]
    content = _constants(layer, weights.reshape(len(weights), -1, runs.length), floor)
    constants = program.store(content + runs.starts.astype("<u4").tobytes())
    op = Op.CONVOLVE_INT8 if int8 else Op.CONVOLVE
    b = np.broadcast_to(constants, origins.shape)
    program.steps.append(Step(op, np.moveaxis(out, 1, -1), origins, b, origins.ndim, runs))


def _reading_order(sliding: Sliding) -> Sequence[int]:
    """Channels last, and before them the axis with most taps side by side: so runs are longest."""
    taps = zip(sliding.kernel, sliding.dilations, strict=True)
    adjacent = [count if dilation == 1 else 1 for count, dilation in taps]
    return [0, *(2 + np.argsort(adjacent, kind="stable")).tolist(), 1]


def _constants(layer: Weights, runs: np.ndarray, floor: float) -> bytes:
    """`runs` is the layer's weights as (outputs, runs, inputs in each)."""
    outputs = len(runs)
    table = np.zeros((3, outputs + -outputs % _GROUP), "<f4")
    table[0, :outputs] = 0 if layer.bias is None else layer.bias
    if isinstance(layer, IntegerWeights):
        if np.abs(runs.astype(int)).max() > _LARGEST_WEIGHT:
            raise NoNativeForm("a layer's weights need more than 7 bits")
        kind, per_word, (scale, zero) = "i1", 4, input_grid(layer)
        table[1, :outputs] = scale * layer.weight_scales
        table[2, :outputs] = -zero * runs.sum((1, 2), dtype=int)
    else:
        kind, per_word, scale, zero = "<f4", 1, 1, 0
    padding = [(0, -outputs % _GROUP), (0, 0), (0, -runs.shape[2] % per_word)]
    weights = np.pad(runs.astype(kind), padding)
    if math.prod(weights.shape[1:]) > _MOST_INPUTS:
        raise NoNativeForm(f"a layer has over {_MOST_INPUTS} inputs")
    grouped = weights.reshape(len(weights) // _GROUP, _GROUP, -1, per_word).transpose(0, 2, 1, 3)
    return np.array([scale, zero, floor], "<f4").tobytes() + table.tobytes() + grouped.tobytes()
