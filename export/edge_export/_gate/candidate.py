"""A model's graphs at one precision, and how they compare with the float model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge_export._gate.float_model import FloatModel
from edge_export._gate.parity import Parity, compare, new_false_alarms
from edge_export._lower import NoNativeForm, lint_for_tensorrt, lower, lower_native
from edge_export._quantize import IntegerWeights
from edge_sdk._backends import CpuRunner, NativeRunner, Runner
from edge_sdk._base import EdgeError
from edge_sdk._bundle import NATIVE, TARGETS, Manifest
from edge_sdk._runtime import Inference, make_inference, to_probability
from edge_training._fitting import Sample, apply, probabilities

_CHECKED_WINDOWS = 8


@dataclass(frozen=True)
class Candidate:
    """A model that is to become a bundle, and the windows for doing so."""

    manifest: Manifest
    model: FloatModel
    calibration: Sample
    checked: Sample
    """What the gate compares on."""
    hardest: NDArray[np.float32]
    """The background windows that came nearest to an alarm."""


@dataclass(frozen=True)
class Graphs:
    """For one target."""

    files: list[bytes]
    inference: Inference
    parity: Parity

    def probabilities(self, windows: NDArray[np.float32]) -> NDArray[np.float64]:
        """As a device would give them."""
        return _probabilities(self.inference, windows)


def _probabilities(inference: Inference, windows: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.array([to_probability(inference.logit(window)) for window in windows])


class Compiler:
    """Writes a candidate's graphs with any of its layers in int8, and judges them."""

    def __init__(self, candidate: Candidate) -> None:
        self._candidate, self._model = candidate, candidate.model
        self._manifest = candidate.manifest
        self._exact = probabilities(self._model.network, candidate.checked.windows)
        self._exact_hardest = probabilities(self._model.network, candidate.hardest)
        self.reference = self.for_target("cpu", {})
        self._check_reference()

    def _computes_the_model(self, inference: Inference) -> bool:
        windows = self._candidate.checked.windows
        windows = windows[:: -(-len(windows) // _CHECKED_WINDOWS)]
        got = [inference.logit(window) for window in windows]
        return np.allclose(got, apply(self._model.network, windows).numpy(), rtol=0.01, atol=0.01)

    @cached_property
    def no_native_form(self) -> str | None:
        """Why the model stays on the other backends.

        An operator used in a way that the translation misreads must not fail the whole export.
        """
        try:
            runners = [
                NativeRunner(lower_native(s, self._model.layers)) for s in self._model.skeletons
            ]
        except NoNativeForm as reason:
            return str(reason)
        faithful = self._computes_the_model(make_inference(self._manifest, runners))
        return None if faithful else "its native program would compute something else"

    def _check_reference(self) -> None:
        """An export can succeed and still be wrong, or empty."""
        if not self._computes_the_model(self.reference.inference):
            raise EdgeError(
                "The exported graph does not compute what the model does. Look in its forward() "
                "for random numbers, branches on values, NumPy, or direct use of a layer's weights."
            )

    def for_target(
        self, target: str, integers: Mapping[str, IntegerWeights], half: bool = False
    ) -> Graphs:
        files = [
            lower(skeleton, {**self._model.layers, **integers}, target, half)
            for skeleton in self._model.skeletons
        ]
        if target == "tensorrt" and (
            problems := [p for file in files for p in lint_for_tensorrt(file)]
        ):
            raise EdgeError(f"The graph breaks TensorRT's rules. {' '.join(problems[:3])}")
        # Unoptimised, ONNX Runtime computes the TensorRT graph as it is written.
        runners = [CpuRunner(file, optimise=target == "cpu") for file in files]
        return self._judged(files, runners)

    def _judged(self, files: list[bytes], runners: Sequence[Runner]) -> Graphs:
        inference, held_out = make_inference(self._manifest, runners), self._candidate.checked
        got, hardest = (
            _probabilities(inference, windows)
            for windows in (held_out.windows, self._candidate.hardest)
        )
        threshold = self._manifest.alarm.threshold
        parity = compare(held_out.labels, self._exact, got, threshold)
        # A budget of one alarm an hour concerns windows too rare to be in an even sample.
        rare = new_false_alarms(self._exact_hardest, hardest, threshold)
        return Graphs(files, inference, replace(parity, faults=(*parity.faults, *rare)))

    def for_all_targets(
        self, integers: Mapping[str, IntegerWeights], half: bool = False
    ) -> dict[str, Graphs]:
        graphs = {target: self.for_target(target, integers, half) for target in TARGETS}
        if self.no_native_form is None:
            # A model with a split has said for itself what each frame's work is.
            step_frames = 0 if self._manifest.split else self._manifest.input.step_frames
            try:
                files = [
                    lower_native(s, {**self._model.layers, **integers}, half, step_frames)
                    for s in self._model.skeletons
                ]
                graphs[NATIVE] = self._judged(files, list(map(NativeRunner, files)))
            except NoNativeForm as reason:
                self.no_native_form = str(reason)
        return graphs


def faults(graphs: Mapping[str, Graphs]) -> list[str]:
    return [f"{fault} ({target})" for target, own in graphs.items() for fault in own.parity.faults]
