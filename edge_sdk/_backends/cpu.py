"""ONNX Runtime on one CPU thread."""

import numpy as np
import onnxruntime

from edge_sdk._base import EdgeError
from edge_sdk._recordings import Samples


def session_options(optimise: bool = True) -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    # A thread pool would spin between windows, and on a wearable that is battery.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    if not optimise:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return options


class CpuRunner:
    def __init__(self, graph: bytes, optimise: bool = True) -> None:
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
