"""From a candidate to a bundle on disk: what `export` and `import` share."""

import os
import time
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import numpy as np

from edge_export._gate import Candidate, Compiler, Graphs, faults, self_test_cases
from edge_sdk._base import EdgeError, listed, require
from edge_sdk._bundle import (
    NATIVE,
    SELF_TEST,
    Bundle,
    Precision,
    read_private_key,
    sha256,
    sign,
)
from edge_sdk._recordings import Samples
from edge_sdk._runtime import self_test_probabilities

_FEWEST_WEIGHTS = 65  # in a smaller layer, the conversions cost more than the layer
_TIMED_RUNS = 30


@dataclass(frozen=True)
class Compiled:
    """A bundle that has been judged, but not yet accepted."""

    candidate: Candidate
    bundle: Bundle
    reference: Graphs
    graphs: dict[str, Graphs]
    float_layers: dict[str, str]
    """Why each is not quantized."""


def check_precision(precision: Precision, qat: bool) -> None:
    """Refuse a choice that `compile_candidate` cannot serve."""
    require(precision in get_args(Precision), f"Precision is one of {listed(get_args(Precision))}.")
    require(precision == "int8" or not qat, "--qat applies only to --precision int8.")


def compile_candidate(candidate: Candidate, qat: bool = False) -> Compiled:
    """At the precision that its manifest names."""
    manifest = candidate.manifest
    manifest.require_able_to_alarm()
    compiler = Compiler(candidate)
    if manifest.precision == "int8":
        graphs, float_layers = _quantize(compiler, candidate, qat)
    else:
        graphs, float_layers = compiler.for_all_targets({}, half=manifest.precision == "fp16"), {}
    cases = self_test_cases(manifest.input)
    members = {SELF_TEST: cases}
    for target, built in graphs.items():
        members.update(zip(manifest.graph_names(target), built.files, strict=True))
    manifest = replace(
        manifest,
        self_test={
            target: self_test_probabilities(manifest.input, built.inference, cases)
            for target, built in graphs.items()
        },
        provenance={
            "sdk_version": version("seizure-edge-sdk"),
            **manifest.provenance,
            "qat": qat,
            "float_layers": float_layers,
            "no_native_form": None if NATIVE in graphs else compiler.no_native_form,
        },
        held_out={
            **manifest.held_out,
            "windows": len(candidate.checked.labels),
            **{
                name: asdict(built.parity)
                for name, built in {"float": compiler.reference, **graphs}.items()
            },
        },
    )
    bundle = Bundle.assemble(manifest, members)
    return Compiled(candidate, bundle, compiler.reference, graphs, float_layers)


def _quantize(
    compiler: Compiler, candidate: Candidate, qat: bool
) -> tuple[dict[str, Graphs], dict[str, str]]:
    """Quantize every layer; while the gate fails, keep more of the most sensitive ones in float."""
    model = candidate.model
    names = [name for name, layer in model.layers.items() if layer.weight.size >= _FEWEST_WEIGHTS]
    require(bool(names), "The model has no layer to quantize. Use --precision fp32.")
    reasons = {name: "too small to gain" for name in model.layers if name not in names}
    reasons |= {name: f"{kind} has no int8 form" for name, kind in model.other_layers.items()}
    quantizer = model.calibrate(candidate.calibration)
    graphs = compiler.for_all_targets(quantizer.quantize(names, qat))
    if faults(graphs):
        ranked = quantizer.by_sensitivity(names)
        counts = {*range(1, 5), *(2**i for i in range(len(ranked).bit_length())), len(ranked) - 1}
        for count in sorted(count for count in counts if 0 < count < len(ranked)):
            attempt = compiler.for_all_targets(quantizer.quantize(ranked[count:], qat))
            if not faults(attempt):
                graphs, reasons = attempt, reasons | dict.fromkeys(ranked[:count], "sensitive")
                break
    return graphs, {name.removeprefix("model."): why for name, why in reasons.items()}


class Destination:
    """Where a bundle is to go. It is made first, so that a bad path or key is refused at once."""

    def __init__(
        self, out: str | os.PathLike[str], key: str | os.PathLike[str] | None, force: bool
    ) -> None:
        self._path, self._force = Path(out), force
        require(
            not self._path.is_dir(),
            f"{out} is a folder. Give --out a file name, such as patient.edge.",
        )
        self._key = read_private_key(Path(key)) if key else None

    def write(self, compiled: Compiled, useless: str | None, remedy: str) -> dict[str, Any]:
        """Sign and write the bundle if it passes the gate, and return its summary.

        `remedy` is what to try if quantization has degraded it.
        """
        problems, precision = faults(compiled.graphs), compiled.bundle.manifest.precision
        if useless and not self._force:
            raise EdgeError(f"Refused: {useless} --force writes the bundle anyway.")
        if problems and not self._force:
            raise EdgeError(
                f"Refused: in {precision} the model degrades on held-out windows: "
                f"{'; '.join(problems)}. Try {remedy}, or use --force to write it anyway."
            )
        bundle = sign(compiled.bundle, self._key) if self._key else compiled.bundle
        bundle.write(self._path)
        return {**_summary(compiled, bundle), "faults": problems, "useless": useless}


def _summary(compiled: Compiled, bundle: Bundle) -> dict[str, Any]:
    content, manifest = bundle.pack(), bundle.manifest
    sides = {"float": compiled.reference, "bundle": compiled.graphs["cpu"]}
    latencies = _latencies_ms(sides, compiled.candidate.checked.windows[0])
    return {
        "sha256": sha256(content),
        "bytes": len(content),
        "precision": manifest.precision,
        "channels": list(manifest.input.channels),
        "held_out_part": manifest.held_out["part"],
        "signed": bundle.signature is not None,
        "simulated": manifest.provenance["simulated"],
        "held_out_windows": manifest.held_out["windows"],
        **{
            side: {
                "graph_bytes": sum(map(len, graphs.files)),
                "latency_ms": latencies[side],
                **asdict(graphs.parity),
            }
            for side, graphs in sides.items()
        },
        "tensorrt": asdict(compiled.graphs["tensorrt"].parity),
        "native": asdict(compiled.graphs[NATIVE].parity) if NATIVE in compiled.graphs else None,
        "no_native_form": manifest.provenance["no_native_form"],
        "float_layers": compiled.float_layers,
    }


def _latencies_ms(sides: dict[str, Graphs], window: Samples) -> dict[str, float]:
    """The model's time for a whole window, the sides taking turns."""
    times: dict[str, list[float]] = {side: [] for side in sides}
    for _ in range(_TIMED_RUNS):
        for side, graphs in sides.items():
            start = time.perf_counter()
            graphs.inference.logit(window)
            times[side].append(time.perf_counter() - start)
    return {side: 1000 * float(np.median(own)) for side, own in times.items()}
