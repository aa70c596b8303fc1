"""A dense layer's constants, in the order that edge_sdk/native/model/layers.cpp reads them."""

import numpy as np

from edge_export._lower.lowering import input_grid
from edge_export._lower.native.assembler import NoNativeForm, Op
from edge_export._quantize import IntegerWeights, Weights

_GROUP, _MOST_INPUTS, _LARGEST_WEIGHT = 8, 1 << 15, 64


def dense_constants(layer: Weights, floor: float) -> tuple[Op, bytes]:
    outputs, inputs = layer.weight.shape
    if inputs > _MOST_INPUTS:
        raise NoNativeForm(f"a layer has over {_MOST_INPUTS} inputs")
    table = np.zeros((3, outputs + -outputs % _GROUP), "<f4")
    table[0, :outputs] = 0 if layer.bias is None else layer.bias
    if isinstance(layer, IntegerWeights):
        if np.abs(layer.weight.astype(int)).max() > _LARGEST_WEIGHT:
            raise NoNativeForm("a layer's weights need more than 7 bits")
        op, kind, together, (scale, zero) = Op.DENSE_INT8, "i1", 4, input_grid(layer)
        table[1, :outputs] = scale * layer.weight_scales
        table[2, :outputs] = -zero * layer.weight.sum(1, dtype=int)
    else:
        op, kind, together, scale, zero = Op.DENSE, "<f4", 1, 1, 0
    weight = np.pad(layer.weight.astype(kind), [(0, -outputs % _GROUP), (0, -inputs % together)])
    grouped = weight.reshape(len(weight) // _GROUP, _GROUP, -1, together).transpose(0, 2, 1, 3)
    return op, np.array([scale, zero, floor], "<f4").tobytes() + table.tobytes() + grouped.tobytes()
