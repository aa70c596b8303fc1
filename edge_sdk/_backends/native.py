"""The core's own executor, for the programs that export derives. It loads no other library."""

import numpy as np

from edge_sdk._backends.trial import run_relu
from edge_sdk._base import EdgeError
from edge_sdk._native import Program, instruction_set
from edge_sdk._recordings import Samples

_MAGIC, _NEWEST_VERSION = 0x45474445, 2
# One instruction: each of two values, or the constant 0 if that is larger.
_RELU = np.array(
    [
        *[_MAGIC, 1, 1, 1, 2, 0, 2, 1, 2, 0, 0, 2, 1, 2, 0, 0],
        *[5, 1, 1, 2, 0, 0, 0, 1, 1 << 28, 0, 0, 1, 2 << 28, 0, 0, 0],
        0,
    ],
    "<u4",
).tobytes()


def trial() -> str:
    run_relu(NativeRunner, _RELU)
    return f"The core runs a program with {instruction_set()}"


def version_of(program: bytes) -> int:
    """0 if it is no program."""
    magic, version = (int.from_bytes(program[i : i + 4], "little") for i in (0, 4))
    return version if magic == _MAGIC else 0


def is_newer(program: bytes) -> bool:
    return version_of(program) > _NEWEST_VERSION


class NativeRunner:
    def __init__(self, program: bytes) -> None:
        try:
            self.program = Program(program)
        except ValueError as error:
            raise EdgeError(f"Cannot load the bundle: {error}. Export it again.") from None
        self.input_shape, self.output_shape = self.program.input_shape, self.program.output_shape
        self._output = np.zeros(self.output_shape, np.float32)

    def run(self, values: Samples) -> Samples:
        self.program.run(np.ascontiguousarray(values, np.float32), self._output)
        return self._output
