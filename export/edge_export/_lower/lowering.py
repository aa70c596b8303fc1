"""Gives a skeleton its weights, in the form each target runs best."""

from collections.abc import Mapping

import numpy as np
from onnx import NodeProto, TensorProto

from edge_export._lower.graph_builder import GraphBuilder
from edge_export._lower.tracing import Skeleton
from edge_export._quantize import FloatWeights, IntegerWeights, Weights

# These commute with quantization, so they can work on a convolution's uint8 output.
_ORDER_KEEPING = ("Relu", "MaxPool", "Reshape", "Flatten", "Transpose")

Grid = tuple[float, int]
"""Scale and zero point."""


def lower(
    skeleton: Skeleton, weights: Mapping[str, Weights], target: str, half: bool = False
) -> bytes:
    lowering = (_ForCpu if target == "cpu" else _ForTensorRt)(GraphBuilder(skeleton), weights, half)
    for node in skeleton.model.graph.node:
        lowering.visit(node)
    return lowering.graph.finish()


def input_grid(layer: IntegerWeights) -> Grid:
    """For unsigned bytes."""
    return (layer.input_reach / 127, 128) if layer.input_signed else (layer.input_reach / 255, 0)


def _oriented(node: NodeProto, weight: np.ndarray) -> np.ndarray:
    return weight.T if node.op_type == "MatMul" else weight


class _Lowering:
    def __init__(self, graph: GraphBuilder, weights: Mapping[str, Weights], half: bool) -> None:
        self.graph, self.weights, self.half = graph, weights, half

    def visit(self, node: NodeProto) -> None:
        layer = self.weights.get(self.graph.layer_of(node) or "")
        if layer is None:
            self.graph.keep(node)
        elif isinstance(layer, IntegerWeights):
            self.integer(node, layer)
        elif self.half:
            self.halved(node, layer)
        else:
            self.apply(
                node, node.input[0], self.graph.constant(_oriented(node, layer.weight)), layer.bias
            )

    def apply(
        self,
        node: NodeProto,
        x: str,
        weight: str,
        bias: np.ndarray | None,
        output: str | None = None,
    ) -> str:
        graph, output = self.graph, node.output[0] if output is None else output
        if bias is None:
            return graph.add(node.op_type, [x, weight], output, like=node)
        if node.op_type == "Conv":
            return graph.add("Conv", [x, weight, graph.constant(bias)], output, like=node)
        return graph.add("Add", [graph.add("MatMul", [x, weight]), graph.constant(bias)], output)

    def integer(self, node: NodeProto, layer: IntegerWeights) -> None:
        raise NotImplementedError

    def halved(self, node: NodeProto, layer: FloatWeights) -> None:
        raise NotImplementedError


class _ForTensorRt(_Lowering):
    """Explicit signed symmetric Q/DQ before each layer, and float bias."""

    def integer(self, node: NodeProto, layer: IntegerWeights) -> None:
        graph = self.graph
        grid = [graph.constant(layer.input_reach / 127, np.float32), graph.constant(0, np.int8)]
        x = graph.add(
            "DequantizeLinear", [graph.add("QuantizeLinear", [node.input[0], *grid]), *grid]
        )
        zeros = np.zeros(len(layer.weight), np.int8)
        constants = map(graph.constant, (_oriented(node, layer.weight), layer.weight_scales, zeros))
        weight = graph.add("DequantizeLinear", constants, axis=int(node.op_type == "MatMul"))
        self.apply(node, x, weight, layer.bias)

    def halved(self, node: NodeProto, layer: FloatWeights) -> None:
        """Only the layers: variances and sums of squares between them overflow fp16."""
        graph = self.graph
        x = graph.add("Cast", [node.input[0]], to=TensorProto.FLOAT16)
        weight = graph.constant(_oriented(node, layer.weight), np.float16)
        y = self.apply(
            node, x, weight, None if layer.bias is None else layer.bias.astype(np.float16), ""
        )
        graph.add("Cast", [y], node.output[0], to=TensorProto.FLOAT)


class _ForCpu(_Lowering):
    """Integer operators written out, so that nothing rests on the runtime fusing Q/DQ pairs."""

    def __init__(self, graph: GraphBuilder, weights: Mapping[str, Weights], half: bool) -> None:
        super().__init__(graph, weights, half)
        self._in_uint8: set[str] = set()
        self._pending: dict[str, Grid] = {}
        """Values that are uint8 and feed an operator that keeps order."""

    def halved(self, node: NodeProto, layer: FloatWeights) -> None:
        """Stored in fp16, and widened as the graph loads: few CPUs compute in it."""
        stored = self.graph.constant(_oriented(node, layer.weight), np.float16)
        self.apply(
            node, node.input[0], self.graph.add("Cast", [stored], to=TensorProto.FLOAT), layer.bias
        )

    def visit(self, node: NodeProto) -> None:
        if not node.input or node.input[0] not in self._pending:
            super().visit(node)
        elif node.op_type == "Relu":  # a zero point of 0 has clipped already
            self._emit("Identity", node.input, node, self._pending[node.input[0]])
        else:
            self._emit(node.op_type, node.input, node, self._pending[node.input[0]])

    def integer(self, node: NodeProto, layer: IntegerWeights) -> None:
        graph, x = self.graph, node.input[0]
        scale, zero = grid = input_grid(layer)
        if x not in self._in_uint8:
            x = graph.add("QuantizeLinear", [x, *self._constants(grid)])
        product_scales = (scale * layer.weight_scales).astype(np.float32)
        weight = graph.constant(_oriented(node, layer.weight))
        if node.op_type == "MatMul":
            sums = graph.add("MatMulInteger", [x, weight, graph.constant(zero, np.uint8)])
            y = graph.add(
                "Mul",
                [graph.add("Cast", [sums], to=TensorProto.FLOAT), graph.constant(product_scales)],
            )
            graph.add("Add", [y, graph.constant(layer.bias)], node.output[0])
            return
        out = self._output_grid(node, layer)
        bias = (layer.bias / product_scales.astype(float)).round().clip(-(2**30), 2**30)
        inputs = [
            x,
            *self._constants(grid),
            weight,
            graph.constant(layer.weight_scales),
            graph.constant(0, np.int8),
        ]
        self._emit(
            "QLinearConv",
            [*inputs, *self._constants(out), graph.constant(bias, np.int32)],
            node,
            out,
        )

    def _emit(self, op: str, inputs: list[str], node: NodeProto, grid: Grid) -> None:
        """Add an operator with a uint8 result, which stays uint8 if its user can take that."""
        output = node.output[0]
        user = self.graph.sole_user(output)
        if user is not None and user.op_type in _ORDER_KEEPING:
            self._pending[self.graph.add(op, inputs, output, like=node)] = grid
        elif self._integer_layer(user):
            self._in_uint8.add(self.graph.add(op, inputs, output, like=node))
        else:
            result = self.graph.add(op, inputs, like=node)
            self.graph.add("DequantizeLinear", [result, *self._constants(grid)], output)

    def _output_grid(self, node: NodeProto, layer: IntegerWeights) -> Grid:
        """The input grid of any integer layer that follows, so that nothing is rounded twice."""
        low, high = layer.output_range
        user = self.graph.sole_user(node.output[0])
        while user is not None and user.op_type in _ORDER_KEEPING:
            low = 0.0 if user.op_type == "Relu" else low
            user = self.graph.sole_user(user.output[0])
        if following := self._integer_layer(user):
            return input_grid(following)
        scale = max(high - low, 1e-6) / 255
        return scale, round(-low / scale)

    def _integer_layer(self, node: NodeProto | None) -> IntegerWeights | None:
        layer = None if node is None else self.weights.get(self.graph.layer_of(node) or "")
        return layer if isinstance(layer, IntegerWeights) else None

    def _constants(self, grid: Grid) -> list[str]:
        return [self.graph.constant(grid[0], np.float32), self.graph.constant(grid[1], np.uint8)]
