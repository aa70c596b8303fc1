"""A run's graphs at one precision, and how they compare with the float model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_export._gate.parity import Parity, compare, new_false_alarms
from edge_export._lower import (
    NoNativeForm,
    lint_for_tensorrt,
    lower,
    lower_native,
    trace,
    usable_split,
)
from edge_export._quantize import FloatWeights, IntegerWeights, prepare, watch_layers
from edge_sdk._backends import CpuRunner, NativeRunner, Runner
from edge_sdk._base import EdgeError
from edge_sdk._bundle import NATIVE, TARGETS, Manifest
from edge_sdk._runtime import Inference, make_inference, to_probability
from edge_training._fitting import Run, apply, probabilities

_CHECKED_WINDOWS = 8


@dataclass(frozen=True)
class Graphs:
    """For one target."""

    files: list[bytes]
    inference: Inference
    parity: Parity


class Compiler:
    def __init__(self, run: Run) -> None:
        self._run, self.network = run, prepare(run.network)
        recipe = run.recipe
        split = usable_split(self.network, run.input)
        self.manifest = Manifest(recipe.task, recipe.model, "fp32", run.input, recipe.alarm, split)
        self.floats = {
            name: FloatWeights(
                layer.weight.numpy(), None if layer.bias is None else layer.bias.numpy()
            )
            for name, layer in watch_layers(self.network, run.train.windows[:1]).items()
        }
        self._skeletons = trace(self.network, self.floats, run.input, split)
        self._exact = probabilities(run.network, run.validation.windows)
        self._hardest = run.validation.windows[:0] if run.hardest is None else run.hardest
        self._exact_hardest = probabilities(run.network, self._hardest)
        self.reference = self.for_target("cpu", {})
        self._check_reference()
        self.no_native_form: str | None = None
        """Why the model stays on the other backends."""

    def _check_reference(self) -> None:
        """An export can succeed and still be wrong, or empty."""
        windows = self._run.validation.windows
        windows = windows[:: -(-len(windows) // _CHECKED_WINDOWS)]
        got = [self.reference.inference.logit(window) for window in windows]
        if not np.allclose(got, apply(self._run.network, windows).numpy(), rtol=0.01, atol=0.01):
            raise EdgeError(
                f"The ONNX graph of {self.manifest.model} does not compute what the PyTorch model "
                "does. Look in its forward() for branches on values, or for direct use of weights."
            )

    def for_target(
        self, target: str, integers: Mapping[str, IntegerWeights], half: bool = False
    ) -> Graphs:
        files = [
            lower(skeleton, {**self.floats, **integers}, target, half)
            for skeleton in self._skeletons
        ]
        if target == "tensorrt" and (
            problems := [p for file in files for p in lint_for_tensorrt(file)]
        ):
            raise EdgeError(f"The graph breaks TensorRT's rules. {' '.join(problems[:3])}")
        # Unoptimised, ONNX Runtime computes the TensorRT graph as it is written.
        runners = [CpuRunner(file, optimise=target == "cpu") for file in files]
        return self._judged(files, runners)

    def _judged(self, files: list[bytes], runners: Sequence[Runner]) -> Graphs:
        inference, held_out = make_inference(self.manifest, runners), self._run.validation
        got, hardest = (
            np.array([to_probability(inference.logit(window)) for window in windows])
            for windows in (held_out.windows, self._hardest)
        )
        threshold = self.manifest.alarm.threshold
        parity = compare(held_out.labels, self._exact, got, threshold)
        # A budget of one alarm an hour concerns windows too rare to be in an even sample.
        rare = new_false_alarms(self._exact_hardest, hardest, threshold)
        return Graphs(files, inference, replace(parity, faults=(*parity.faults, *rare)))

    def for_all_targets(
        self, integers: Mapping[str, IntegerWeights], half: bool = False
    ) -> dict[str, Graphs]:
        graphs = {target: self.for_target(target, integers, half) for target in TARGETS}
        if self.no_native_form is None:
            try:
                files = [
                    lower_native(s, {**self.floats, **integers}, half) for s in self._skeletons
                ]
                graphs[NATIVE] = self._judged(files, list(map(NativeRunner, files)))
            except NoNativeForm as reason:
                self.no_native_form = str(reason)
        return graphs


def faults(graphs: Mapping[str, Graphs]) -> list[str]:
    return [f"{fault} ({target})" for target, own in graphs.items() for fault in own.parity.faults]
