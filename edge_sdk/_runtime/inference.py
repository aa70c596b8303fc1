"""Runs a bundle's graphs on what the signal path reports."""

import math
from collections.abc import Sequence

import numpy as np

from edge_sdk._backends import Runner
from edge_sdk._base import EdgeError
from edge_sdk._bundle import Manifest
from edge_sdk._recordings import Samples

MAX_LOGIT = 30.0
NOT_A_NUMBER = "The model's output is not a number. Export it with another precision."


def to_probability(logit: float) -> float:
    if not math.isfinite(logit):
        raise EdgeError(NOT_A_NUMBER)
    return 1 / (1 + math.exp(-max(-MAX_LOGIT, min(MAX_LOGIT, logit))))


class WindowInference:
    """One graph, run on each whole window."""

    def __init__(self, manifest: Manifest, window: Runner) -> None:
        _expect(window.input_shape, (1, *manifest.input.shape))
        _expect(window.output_shape, (1,))
        self.span = manifest.input.window_frames, manifest.input.step_frames
        self.runners = [window]

    def reset(self) -> None:
        pass

    def feed(self, index: int, frames: Samples, retracted: int = 0) -> tuple[int, float] | None:
        """Take the signal path's window `index`; return (decision index, logit) if one is due."""
        return index, self.runners[0].run(frames).item()

    def logit(self, window: Samples) -> float:
        return self.runners[0].run(window).item()


class SplitInference:
    """A frame graph, run once on frames as they arrive, and a head run on its cached outputs."""

    def __init__(self, manifest: Manifest, frame: Runner, head: Runner) -> None:
        recipe, split = manifest.input, manifest.split
        assert split is not None
        self._count, self._step = split.embeddings(recipe), recipe.step_frames // split.stride
        width = frame.output_shape[-1]
        _expect(frame.input_shape, (1, split.span, *recipe.shape[1:]))
        _expect(frame.output_shape, (1, 1, width))
        _expect(head.input_shape, (1, self._count, width))
        _expect(head.output_shape, (1,))
        self.span = split.span, split.stride
        self.runners = [frame, head]
        # Each embedding is stored twice, so that any window of them is contiguous.
        ring = np.zeros((2 * self._count, width), np.float32)
        self._slots = [ring[slot :: self._count] for slot in range(self._count)]
        self._windows = [ring[slot : slot + self._count] for slot in range(self._count)]
        self.reset()

    def reset(self) -> None:
        self._slot = self._held = 0

    def feed(self, index: int, frames: Samples, retracted: int = 0) -> tuple[int, float] | None:
        dropped = min(retracted, self._held)
        self._slots[(self._slot - dropped) % self._count][:] = self.runners[0].run(frames)
        self._slot = (self._slot - dropped + 1) % self._count
        self._held = min(self._held - dropped + 1, self._count)
        start = index + 1 - self._count
        if self._held < self._count or start % self._step:
            return None
        return start // self._step, self.runners[1].run(self._windows[self._slot]).item()

    def logit(self, window: Samples) -> float:
        span, stride = self.span
        embeddings = np.empty_like(self._windows[0])
        for index in range(self._count):
            embeddings[index] = self.runners[0].run(window[index * stride : index * stride + span])
        return self.runners[1].run(embeddings).item()


Inference = WindowInference | SplitInference


def make_inference(manifest: Manifest, runners: Sequence[Runner]) -> Inference:
    return (
        SplitInference(manifest, *runners)
        if manifest.split
        else WindowInference(manifest, *runners)
    )


def _expect(shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if tuple(shape) != expected:
        raise EdgeError(
            f"The bundle's graph has shape {shape} where its manifest needs {expected}."
        )
