"""The least that shows a backend to work: a graph of one Relu."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from edge_sdk._base import require

if TYPE_CHECKING:
    from edge_sdk._backends.choice import Runner

# ONNX, opset 17: y = Relu(x), both float32 of shape (1, 2). A device has no onnx to write it with.
RELU = bytes.fromhex(
    "08083a3b0a0c0a0178120179220452656c751201745a130a0178120e0a0c080112080a0208010a02080262130a01"
    "79120e0a0c080112080a0208010a02080242040a001011"
)


def run_relu(open_graph: Callable[[bytes], "Runner"], graph: bytes = RELU) -> None:
    runner = open_graph(graph)
    got = runner.run(np.array([-1, 2], np.float32)).tolist()
    require(got == [[0, 2]], f"It computes {got} for [[0, 2]]. Reinstall it, or use another.")
