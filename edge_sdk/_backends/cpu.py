"""ONNX Runtime on one CPU thread. Nothing else imports it, and this only when a graph is opened."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from edge_sdk._backends.child import Crash, in_child
from edge_sdk._backends.trial import run_relu
from edge_sdk._base import EdgeError
from edge_sdk._recordings import Samples

_CORES = Path("/sys/devices/system/cpu")


def cores() -> tuple[str | None, str | None]:
    """Those online and those present, as Linux lists them."""
    try:
        return (_CORES / "online").read_text().strip(), (_CORES / "present").read_text().strip()
    except OSError:
        return None, None


def explain(crash: Crash) -> str:
    online, present = cores()
    if online == present:
        return f"ONNX Runtime does not start ({crash}). Reinstall onnxruntime."
    return (
        f"ONNX Runtime does not start while cores are offline ({online} of {present} are online; "
        f"{crash}). Choose a power mode with every core, such as `sudo nvpmodel -m 0` on a "
        "Jetson, or use --backend tensorrt."
    )


def trial() -> str:
    import onnxruntime  # unguarded, as this is the child

    run_relu(CpuRunner)
    return f"ONNX Runtime {onnxruntime.__version__} runs a graph"


def _library() -> Any:
    # On ARM, version 1.23 aborts as it loads if cores are offline. Only then is a child worth
    # its time.
    if "onnxruntime" not in sys.modules and len(set(cores())) > 1:
        try:
            in_child(f"{__name__}:trial")
        except Crash as crash:
            raise EdgeError(explain(crash)) from None
    import onnxruntime

    return onnxruntime


def session_options(optimise: bool = True) -> Any:
    onnxruntime = _library()
    options = onnxruntime.SessionOptions()
    # A thread pool would spin between windows, and on a wearable that is battery.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    if not optimise:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return options


def open_session(graph: bytes) -> Any:
    """For a graph with any inputs and outputs, computed as it is written."""
    return _library().InferenceSession(graph, session_options(False), ["CPUExecutionProvider"])


def write_simplified(graph: bytes, path: Path) -> None:
    """With constants computed and norms folded into convolutions, in standard operators."""
    onnxruntime, options = _library(), session_options()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(path)
    onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])


class CpuRunner:
    def __init__(self, graph: bytes, optimise: bool = True) -> None:
        onnxruntime = _library()
        try:
            session = onnxruntime.InferenceSession(
                graph, session_options(optimise), ["CPUExecutionProvider"], enable_fallback=False
            )
            (source,), (result,) = session.get_inputs(), session.get_outputs()
            self._input = np.zeros(source.shape, np.float32)
            self._output = np.zeros(result.shape, np.float32)
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise EdgeError(f"ONNX Runtime cannot load the bundle's graph: {error}") from None
        self.input_shape, self.output_shape = self._input.shape, self._output.shape
        # Binding both ends once saves most of the cost of a call.
        self._session, self._binding = session, session.io_binding()
        self._binding.bind_input(
            source.name, "cpu", 0, np.float32, source.shape, self._input.ctypes.data
        )
        self._binding.bind_output(
            result.name, "cpu", 0, np.float32, result.shape, self._output.ctypes.data
        )

    def run(self, values: Samples) -> Samples:
        self._input[0] = values
        self._session.run_with_iobinding(self._binding)
        return self._output
