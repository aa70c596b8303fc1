"""TensorRT on the first GPU, with pinned buffers and one stream."""

import ctypes
import math
import tempfile
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tensorrt as trt
from cuda.bindings import runtime as cudart

from edge_sdk._backends.cuda import gpu_obstacle
from edge_sdk._backends.engine import cached_engine, logger
from edge_sdk._backends.trial import run_relu
from edge_sdk._base import EdgeError, cache_folder
from edge_sdk._recordings import Samples


def obstacle() -> tuple[str, str] | None:
    if int(trt.__version__.split(".")[0]) < 10:
        return (
            f"TensorRT {trt.__version__} is older than version 10",
            "Upgrade it; on a Jetson, that takes JetPack 6.1 or later.",
        )
    return gpu_obstacle(cudart)


def trial() -> str:
    with tempfile.TemporaryDirectory() as folder:
        run_relu(lambda graph: TensorRtRunner(graph, Path(folder)))
    return f"TensorRT {trt.__version__} builds and runs an engine"


def _checked(result: tuple[Any, ...]) -> Any:
    """cuda-python returns (status, *values)."""
    if result[0] != cudart.cudaError_t.cudaSuccess:
        raise EdgeError(f"CUDA failed with {result[0].name}.")
    return result[1] if len(result) > 1 else None


class _Tensor:
    def __init__(self, shape: tuple[int, ...], cleanup: ExitStack) -> None:
        count = math.prod(shape)
        self.size = 4 * count
        self.pinned = int(_checked(cudart.cudaMallocHost(self.size)))
        cleanup.callback(cudart.cudaFreeHost, self.pinned)
        self.device = int(_checked(cudart.cudaMalloc(self.size)))
        cleanup.callback(cudart.cudaFree, self.device)
        memory = (ctypes.c_float * count).from_address(self.pinned)
        self.values = np.ctypeslib.as_array(memory).reshape(shape)


class TensorRtRunner:
    def __init__(self, graph: bytes, cache: Path | None) -> None:
        cleanup = ExitStack()
        weakref.finalize(self, cleanup.close)
        device = _checked(cudart.cudaGetDeviceProperties(0))
        self._runtime = trt.Runtime(logger(trt))
        self._engine = engine = cached_engine(
            trt,
            graph,
            f"{device.name!r} sm{device.major}.{device.minor}",
            cache or cache_folder("engines"),
            self._runtime.deserialize_cuda_engine,
        )
        self._context = engine.create_execution_context()
        if self._context is None:
            raise EdgeError("TensorRT cannot create an execution context. Is GPU memory full?")
        self._stream = _checked(cudart.cudaStreamCreate())
        cleanup.callback(cudart.cudaStreamDestroy, self._stream)
        tensors = {}
        for name in map(engine.get_tensor_name, range(engine.num_io_tensors)):
            tensor = _Tensor(tuple(engine.get_tensor_shape(name)), cleanup)
            if not self._context.set_tensor_address(name, tensor.device):
                raise EdgeError(f"TensorRT refused the buffer for {name}.")
            tensors[engine.get_tensor_mode(name)] = tensor
        self._input, self._output = (
            tensors[trt.TensorIOMode.INPUT],
            tensors[trt.TensorIOMode.OUTPUT],
        )
        self.input_shape, self.output_shape = self._input.values.shape, self._output.values.shape

    def run(self, values: Samples) -> Samples:
        source, result, stream, kind = (
            self._input,
            self._output,
            self._stream,
            cudart.cudaMemcpyKind,
        )
        source.values[0] = values
        _checked(
            cudart.cudaMemcpyAsync(
                source.device, source.pinned, source.size, kind.cudaMemcpyHostToDevice, stream
            )
        )
        if not self._context.execute_async_v3(int(stream)):
            raise EdgeError("TensorRT failed to run the engine; its own message above says why.")
        _checked(
            cudart.cudaMemcpyAsync(
                result.pinned, result.device, result.size, kind.cudaMemcpyDeviceToHost, stream
            )
        )
        _checked(cudart.cudaStreamSynchronize(stream))
        return result.values
