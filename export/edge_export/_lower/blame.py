"""Says in one line which operation cannot be exported, and in which layer."""

import traceback
from collections.abc import Iterable
from itertools import pairwise

import onnx
import torch
from torch import nn

from edge_export._lower.lint import tensorrt_has
from edge_sdk._base import EdgeError, require

_REMEDY = "Rewrite it with other operations."


def explain_failure(error: Exception) -> EdgeError:
    """For an error that was raised while a network was run or exported."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    variables = [value for frame in reversed(frames) for value in frame.f_locals.values()]
    # The exporter's errors do not carry the node that it was translating, but its frames do.
    if node := next((value for value in variables if isinstance(value, torch.Node)), None):
        scopes = (scope.rpartition("::")[2] for scope in node.scopeName().split("/"))
        operation = node.kind().removeprefix("aten::")
        return EdgeError(f"{operation} in {_layer(scopes)} has no ONNX form. {_REMEDY}")
    selves = (frame.f_locals.get("self") for frame in frames)
    running = [module for module in selves if isinstance(module, nn.Module)]
    names = {module: name for name, module in running[0].named_modules()} if running else {}
    name = next((names[module] for module in reversed(running) if module in names), "")
    return EdgeError(f"Exporting fails in {_layer([name])}: {first_line(error)}.")


def require_supported_operators(model: onnx.ModelProto) -> None:
    """Checked while the nodes of a traced graph still have their layers' names."""
    for node in model.graph.node:
        require_supported(node, _layer(node.name.split("/")[:-1]))


def require_supported(node: onnx.NodeProto, where: str) -> None:
    """A bundle's graphs run straight through, on TensorRT as well."""
    branches = any(attribute.HasField("g") for attribute in node.attribute)
    require(not branches, f"{node.op_type} in {where} makes the graph branch or loop. {_REMEDY}")
    require(tensorrt_has(node), f"{node.op_type} in {where} cannot run on TensorRT. {_REMEDY}")


def first_line(error: Exception) -> str:
    """Of another library's message, which may go on to print a whole graph."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return lines[0][:300].rstrip(". ")


def _layer(scopes: Iterable[str]) -> str:
    """Scopes repeat their container's name, as in "blocks", "blocks.0", "conv"."""
    names = [scope for scope in scopes if scope]
    path = ".".join(a for a, b in pairwise([*names, ""]) if not b.startswith(f"{a}."))
    _, _, within_model = f"{path}.".partition("model.")
    return f"the layer {within_model[:-1]}" if within_model else "the model's own forward()"
