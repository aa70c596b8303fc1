"""Builds an ONNX graph node by node, from a skeleton."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import onnx
from onnx import NodeProto, helper, numpy_helper

from edge_export._lower.tracing import Skeleton


class GraphBuilder:
    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton, self._nodes = skeleton, list[NodeProto]()
        graph = skeleton.model.graph
        self._constants = {t.name: t for t in graph.initializer if t.name not in skeleton.layers}
        self._interned: dict[tuple[object, ...], str] = {}
        self._users: dict[str, list[NodeProto]] = defaultdict(list)
        for node in graph.node:
            for name in node.input:
                self._users[name].append(node)

    def layer_of(self, node: NodeProto) -> str | None:
        return (
            self._skeleton.layers.get(node.input[1]) if node.op_type in ("Conv", "MatMul") else None
        )

    def sole_user(self, value: str) -> NodeProto | None:
        users = self._users[value]
        return users[0] if len(users) == 1 and users[0].input[0] == value != "output" else None

    def constant(self, value: Any, dtype: Any = None) -> str:
        """Equal constants are stored once, as are a recurrent layer's weights."""
        array = np.asarray(value, dtype)
        key = array.dtype.str, array.shape, array.tobytes()
        if key not in self._interned:
            self._interned[key] = name = f"constant {len(self._interned)}"
            self._constants[name] = numpy_helper.from_array(array, name)
        return self._interned[key]

    def add(
        self,
        op: str,
        inputs: Iterable[str],
        output: str = "",
        like: NodeProto | None = None,
        **attributes: Any,
    ) -> str:
        output = output or f"value {len(self._nodes)}"
        self._nodes.append(helper.make_node(op, list(inputs), [output], **attributes))
        self._nodes[-1].attribute.extend(like.attribute if like else [])
        return output

    def keep(self, node: NodeProto) -> None:
        self._nodes.append(NodeProto())
        self._nodes[-1].CopyFrom(node)

    def finish(self) -> bytes:
        """Drops what is unused and shortens names, which in an unrolled graph outweigh weights."""
        needed, nodes = {"output"}, list[NodeProto]()
        for node in reversed(self._nodes):
            if needed.intersection(node.output):
                needed.update(node.input)
                nodes.insert(0, node)
        short = {"": "", "input": "input", "output": "output"}
        for node in nodes:
            node.ClearField("name")
            node.ClearField("doc_string")
            for names in (node.input, node.output):
                names[:] = [short.setdefault(name, f"v{len(short)}") for name in names]
        source = self._skeleton.model
        used = [tensor for name, tensor in self._constants.items() if name in needed]
        graph = helper.make_graph(nodes, "model", source.graph.input, source.graph.output, used)
        for tensor in graph.initializer:
            tensor.name = short[tensor.name]
        # The oldest IR version that has the opset, so that old runtimes load it.
        model = helper.make_model_gen_version(graph, opset_imports=source.opset_import)
        onnx.checker.check_model(model)
        return model.SerializeToString()
