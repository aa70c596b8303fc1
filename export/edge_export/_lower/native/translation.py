"""Walks a traced graph. What does not depend on the input's values is computed here and now."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from edge_export._lower.graph_builder import GraphBuilder
from edge_export._lower.native.assembler import Assembler, NoNativeForm, Op, View, strides_of
from edge_export._lower.native.dense import dense_constants
from edge_export._lower.tracing import Skeleton
from edge_export._quantize import FloatWeights, Weights

_MOVES = "Expand Flatten Gather Identity Reshape Slice Split Squeeze Transpose Unsqueeze".split()  # noqa: SIM905
_ARITHMETIC = {
    "Add": Op.ADD,
    "Sub": Op.SUBTRACT,
    "Mul": Op.MULTIPLY,
    "Div": Op.DIVIDE,
    "Max": Op.LARGER,
    "Min": Op.SMALLER,
}
_MOST_NODES = 2000  # more is an unrolled recurrence, which a table of loops suits badly


def lower_native(skeleton: Skeleton, weights: Mapping[str, Weights], half: bool = False) -> bytes:
    nodes = skeleton.model.graph.node
    if any(node.op_type == "Conv" for node in nodes):
        raise NoNativeForm("it has Conv")
    if len(nodes) > _MOST_NODES:
        raise NoNativeForm(f"it has over {_MOST_NODES} operators")
    translation = _Translation(skeleton, weights, half)
    for node in nodes:
        try:
            translation.visit(node)
        except (ValueError, LookupError):  # such as NumPy's, on an empty tensor
            raise NoNativeForm(f"it has an unusual {node.op_type}") from None
    return translation.program.finish(translation.view("output"))


def _evaluate(node: NodeProto, values: Mapping[str, np.ndarray], opset: int) -> list[np.ndarray]:
    if node.op_type == "Constant" and node.attribute[0].name == "value":
        return [numpy_helper.to_array(node.attribute[0].t)]
    try:
        feeds = {name: values[name] for name in node.input if name}
        return list(map(np.asarray, ReferenceEvaluator(node, {"": opset}).run(None, feeds)))
    except Exception:  # the evaluator's errors share no narrower base
        raise NoNativeForm(f"it has {node.op_type}") from None


class _Translation:
    def __init__(self, skeleton: Skeleton, weights: Mapping[str, Weights], half: bool) -> None:
        graph = skeleton.model.graph
        self._graph, self._weights, self._half = GraphBuilder(skeleton), weights, half
        self._opset = skeleton.model.opset_import[0].version
        self.program = Assembler([d.dim_value for d in graph.input[0].type.tensor_type.shape.dim])
        self._views: dict[str, View] = {"input": self.program.input}
        self._known = {
            tensor.name: numpy_helper.to_array(tensor)
            for tensor in graph.initializer
            if tensor.name not in skeleton.layers
        }
        self._rectified: set[str] = set()

    def view(self, name: str) -> View:
        if name in self._views:
            return self._views[name]
        if name not in self._known:
            raise NoNativeForm("it uses a layer's weights outside the layer")
        return self.program.constant(self._known[name])

    def visit(self, node: NodeProto) -> None:
        varying = [name for name in node.input if name in self._views]
        if layer := self._graph.layer_of(node):
            self._views[node.output[0]] = self._dense(node, self._weights[layer])
        elif not varying or node.op_type == "Shape":
            results = _evaluate(node, self._known | self._views, self._opset)
            self._known.update(zip(node.output, results, strict=True))
        elif node.op_type in _MOVES and varying == [node.input[0]]:
            self._views.update(zip(node.output, self._move(node), strict=True))
        else:
            self._views[node.output[0]] = self._compute(node)

    def _move(self, node: NodeProto) -> list[View]:
        for prepared in (np.asarray, self.program.packed):
            source = {node.input[0]: prepared(self._views[node.input[0]])}
            results = _evaluate(node, self._known | source, self._opset)
            if all(result.size and strides_of(result) is not None for result in results):
                return results
        raise NoNativeForm(f"it has a {node.op_type} of unevenly spaced values")

    def _compute(self, node: NodeProto) -> View:
        kind, names = node.op_type, list(node.input)
        options: dict[str, Any] = {a.name: helper.get_attribute_value(a) for a in node.attribute}
        if kind in _ARITHMETIC:
            if kind not in ("Sub", "Div"):  # the executor is quickest with a constant second
                names.sort(key=lambda name: name not in self._views)
            return reduce(lambda a, b: self._map(_ARITHMETIC[kind], a, b), map(self.view, names))
        if kind == "Concat":
            return self._concatenate(list(map(self.view, names)), options["axis"])
        x = self.view(names[0])
        match kind:
            case "Relu":
                return x if names[0] in self._rectified else self._map(Op.LARGER, x, 0.0)
            case "Clip":
                for op, bound in zip((Op.LARGER, Op.SMALLER), names[1:], strict=False):
                    x = self._map(op, x, self.view(bound)) if bound else x
                return x
            case "Neg":
                return self._map(Op.MULTIPLY, x, -1.0)
            case "Abs":
                return self._map(Op.LARGER, x, self._map(Op.MULTIPLY, x, -1.0))
            case "Sign" | "Log":
                return self._map(Op[kind.upper()], x, x)
            case "Pow" if np.array_equal(self._known.get(names[1], 0), 2):
                return self._map(Op.MULTIPLY, x, x)
            case "Cast" if options["to"] == TensorProto.FLOAT:
                return x
            case "MatMul" if np.ndim(matrix := self._known.get(names[1], 0)) == 2:
                return self._dense(node, FloatWeights(np.transpose(matrix), None))
            case "ReduceMean" | "ReduceMax" | "ReduceMin" | "ReduceSum":
                axes = self._known[names[1]] if names[1:] else options.get("axes", range(x.ndim))
                reduced = self._reduce(kind, x, list(axes))
                return reduced if options.get("keepdims", 1) else reduced.squeeze(tuple(axes))
        raise NoNativeForm(f"it has {kind}")

    def _map(self, op: Op, a: View, b: View | float) -> View:
        other = self.program.constant(np.array(b)) if isinstance(b, float) else b
        shape = np.broadcast_shapes(a.shape, other.shape)
        return self.program.map(op, self.program.new(shape, np.broadcast_to(a, shape)), a, other)

    def _reduce(self, kind: str, x: View, axes: list[int]) -> View:
        if kind == "ReduceMin":
            negated = self._map(Op.MULTIPLY, x, -1.0)
            return self._map(Op.MULTIPLY, self._reduce("ReduceMax", negated, axes), -1.0)
        count = float(math.prod(x.shape[axis] for axis in axes))
        for axis in axes:
            x = self.program.reduce(Op.MAXIMUM if kind == "ReduceMax" else Op.MEAN, x, axis)
        return self._map(Op.MULTIPLY, x, count) if kind == "ReduceSum" else x

    def _concatenate(self, parts: list[View], axis: int) -> View:
        out = self.program.new(np.concatenate(parts, axis).shape)
        ends = np.cumsum([part.shape[axis] for part in parts])
        for place, part in zip(np.split(out, ends[:-1], axis), parts, strict=True):
            self.program.map(Op.COPY, place, part, part)
        return out

    def _dense(self, node: NodeProto, layer: Weights) -> View:
        if self._half and isinstance(layer, FloatWeights):
            layer = replace(layer, weight=layer.weight.astype(np.float16).astype(np.float32))
        user = self._graph.sole_user(node.output[0])
        if rectified := user is not None and user.op_type == "Relu":
            self._rectified.add(node.output[0])
        op, constants = dense_constants(layer, 0 if rectified else -math.inf)
        x = self.view(node.input[0])
        return self.program.dense(op, x, len(layer.weight), self.program.store(constants))
