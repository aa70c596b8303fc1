from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

def instruction_set() -> str: ...
def unpack_samples(counts: bytes, scale: float, out: NDArray[np.float32], /) -> None: ...

class FrameDecoder:
    rejected: int
    def feed(self, received: bytes, /) -> list[bytes]: ...

class LinkReader:
    rejected: int
    sampled_at: float
    def wait(
        self, port: int, wanted: int, rate: float, seconds: float, position: int, /
    ) -> tuple[list[bytes], bool]: ...
    def poke(self) -> None: ...
    def repeat(self, frame: bytes, /) -> None: ...
    def expect(self, eager: bool, calm_until: int, /) -> None: ...

class Path:
    replaced_count: int
    window_slot: int
    window_index: int
    retracted: int
    lost_at: int
    position: int
    def __init__(
        self,
        channels: int,
        montage: Sequence[tuple[int, int, float]],
        source_rate: float,
        up: int,
        down: int,
        front_end: int,
        frame_samples: int,
        hop_samples: int,
        window_frames: int,
        step_frames: int,
        fft_size: int,
        bins: Sequence[int],
        highpass_hz: float,
        notch_hz: float,
        bridge_seconds: float,
        max_poor_channels: int,
    ) -> None: ...
    def push(self, samples: NDArray[np.float32], offset: int) -> tuple[int, int]: ...
    def skip(self, count: int, known_fault: bool = False) -> tuple[int, int]: ...
    def ring(self) -> NDArray[np.float32]: ...
    def state(self, channel: int, /) -> int: ...
    def replaced(self, channel: int, /) -> bool: ...

def montage_in_c(
    available: Sequence[str], wanted: Sequence[str], /
) -> list[tuple[int, int, float]]: ...

class Program:
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]
    def __init__(self, content: bytes, /) -> None: ...
    def run(
        self, input: NDArray[np.float32], output: NDArray[np.float32], /, follows: bool = False
    ) -> None: ...
    def weighted_steps(self) -> int: ...

_Feed = Callable[[int, int, int], tuple[int, float] | None]
_Reports = list[tuple[int, float, float, int, int, list[int]]]

class Monitor:
    votes: int
    def __init__(
        self,
        path: Path,
        rows: int,
        source_rate: float,
        model_rate: float,
        window: int,
        threshold: float,
        k: int,
        n: int,
        step: int,
        refractory: int,
        /,
    ) -> None: ...
    def load(self, frame: Program, head: Program | None, embeddings: int, step: int) -> None: ...
    def push(self, samples: object, feed: _Feed, /) -> _Reports | None: ...
    def skip(self, count: int, known_fault: bool, feed: _Feed, /) -> _Reports: ...
    def set_last_alarm(self, time: int, /) -> None: ...

class Alarm:
    votes: int
    def __init__(self, threshold: float, k: int, n: int, step: int, refractory: int, /) -> None: ...
    def update(self, time: int, probability: float, /) -> bool: ...
    def set_last_alarm(self, time: int, /) -> None: ...
