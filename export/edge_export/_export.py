"""From a run to a bundle."""

import os
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import numpy as np

from edge_export._gate import Compiler, Graphs, faults, self_test_cases
from edge_sdk._base import EdgeError, listed, require, warn
from edge_sdk._bundle import NATIVE, SELF_TEST, Bundle, Precision, read_private_key, sha256, sign
from edge_sdk._recordings import Samples, canonical
from edge_sdk._runtime import self_test_probabilities
from edge_training._corpus import is_pair
from edge_training._fitting import Run, load_run

_FEWEST_WEIGHTS = 65  # in a smaller layer, the conversions cost more than the layer
_TIMED_RUNS = 30


@dataclass(frozen=True)
class Compiled:
    bundle: Bundle
    reference: Graphs
    graphs: dict[str, Graphs]
    float_layers: dict[str, str]
    """Why each is not quantized."""


def export(
    run: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    precision: Precision = "int8",
    channels: Sequence[str] | None = None,
    qat: bool = False,
    force: bool = False,
    key: str | os.PathLike[str] | None = None,
    subject_id: str | None = None,
    security_counter: int = 0,
) -> dict[str, Any]:
    """Write the bundle `out`, and return its size, latency and quality beside the float model's.

    `channels` are the bipolar pairs that the bundle is to read, if not the run's own.
    """
    require(precision in get_args(Precision), f"Precision is one of {listed(get_args(Precision))}.")
    require(precision == "int8" or not qat, "--qat applies only to --precision int8.")
    require(
        not Path(out).is_dir(), f"{out} is a folder. Give --out a file name, such as patient.edge."
    )
    signing_key = read_private_key(Path(key)) if key else None
    loaded = load_run(run) if channels is None else _on_pairs(load_run(run), channels)
    compiled = compile_run(
        loaded, precision, qat, subject_id=subject_id, security_counter=security_counter
    )
    problems = faults(compiled.graphs)
    if problems and not force:
        raise EdgeError(
            f"Refused: in {precision} the model degrades on held-out windows: "
            f"{'; '.join(problems)}. "
            "Try --qat or another --precision, or use --force to write it anyway."
        )
    bundle = sign(compiled.bundle, signing_key) if signing_key else compiled.bundle
    bundle.write(Path(out))
    content, sides = bundle.pack(), {"float": compiled.reference, "bundle": compiled.graphs["cpu"]}
    latencies = _latencies_ms(sides, loaded.validation.windows[0])
    return {
        "sha256": sha256(content),
        "bytes": len(content),
        "precision": precision,
        "channels": list(loaded.input.channels),
        "held_out_part": bundle.manifest.held_out["part"],
        "signed": signing_key is not None,
        "simulated": bundle.manifest.provenance["simulated"],
        "held_out_windows": len(loaded.validation.labels),
        **{
            side: {
                "graph_bytes": sum(map(len, own.files)),
                "latency_ms": latencies[side],
                **asdict(own.parity),
            }
            for side, own in sides.items()
        },
        "tensorrt": asdict(compiled.graphs["tensorrt"].parity),
        "native": asdict(compiled.graphs[NATIVE].parity) if NATIVE in compiled.graphs else None,
        "no_native_form": bundle.manifest.provenance["no_native_form"],
        "float_layers": compiled.float_layers,
        "faults": problems,
    }


def _on_pairs(run: Run, channels: Sequence[str]) -> Run:
    require(
        bool(channels) and not isinstance(channels, str),
        "Give the channels as a list of pairs, such as F7-T7.",
    )
    known = {name for own in run.facts.montages or [run.input.channels] for name in own}
    if odd := [name for name in channels if canonical(name) not in known and not is_pair(name)]:
        raise EdgeError(
            f"{listed(odd)} is no pair of scalp electrodes, such as F7-T7. For other channels, "
            "adapt the run to a recording of them with `train --from`."
        )
    moved = run.on_channels(channels)
    if len(moved.input.channels) > len(run.input.channels):
        warn(
            f"The threshold was chosen for up to {len(run.input.channels)} channels, and more will "
            "raise more false alarms. Adapt the run to the wearer with `train --from`."
        )
    return moved


def export_fold(run: Run) -> tuple[Bundle, list[str]]:
    """For `evaluate --int8`, which scores a fold whether or not it passes the gate."""
    compiled = compile_run(run, "int8")
    notes = [f"export would refuse this fold: {fault}" for fault in faults(compiled.graphs)]
    if sensitive := [name for name, why in compiled.float_layers.items() if why == "sensitive"]:
        notes.append(f"kept in float: {listed(sensitive)}")
    return compiled.bundle, notes


def compile_run(run: Run, precision: Precision, qat: bool = False, **identity: Any) -> Compiled:
    compiler = Compiler(run)
    manifest = replace(compiler.manifest, precision=precision, **identity)
    manifest.require_able_to_alarm()
    if precision == "int8":
        graphs, float_layers = _quantize(compiler, run, qat)
    else:
        graphs, float_layers = compiler.for_all_targets({}, half=precision == "fp16"), {}
    cases = self_test_cases(run.input)
    members = {SELF_TEST: cases}
    for target, own in graphs.items():
        members.update(zip(manifest.graph_names(target), own.files, strict=True))
    manifest = replace(
        manifest,
        self_test={
            t: self_test_probabilities(run.input, own.inference, cases) for t, own in graphs.items()
        },
        # Paths and subject ids stay in the run: a folder is often named after its patient.
        provenance={
            "sdk_version": version("seizure-edge-sdk"),
            "simulated": run.facts.data and run.facts.data.simulated,
            "seed": run.recipe.seed,
            "labels": asdict(run.recipe.labels),
            "trained_on": run.facts.trained_on or "",
            "qat": qat,
            "float_layers": float_layers,
            "no_native_form": None if NATIVE in graphs else compiler.no_native_form,
        },
        held_out={
            "part": "validation" if run.facts.validated else "training",
            "windows": len(run.validation.labels),
            **{
                name: asdict(own.parity)
                for name, own in {"float": compiler.reference, **graphs}.items()
            },
        },
    )
    return Compiled(Bundle.assemble(manifest, members), compiler.reference, graphs, float_layers)


def _quantize(compiler: Compiler, run: Run, qat: bool) -> tuple[dict[str, Graphs], dict[str, str]]:
    """Quantize every layer; while the gate fails, keep more of the most sensitive ones in float."""
    from edge_export._quantize import Quantizer

    quantizer = Quantizer(compiler.network, run.train)
    sizes = {name: layer.weight.numel() for name, layer in quantizer.layers.items()}
    names = [name for name, size in sizes.items() if size >= _FEWEST_WEIGHTS]
    reasons = {name: "too small to gain" for name in sizes if name not in names}
    for name, module in compiler.network.named_modules():
        own = [
            p for key, p in module.named_parameters(recurse=False) if "weight" in key and p.ndim > 1
        ]
        if own and type(module).__name__ not in ("Linear", "Conv1d", "Conv2d"):
            reasons[name] = f"{type(module).__name__} has no int8 form"
    require(bool(names), f"{run.recipe.model} has no layer to quantize. Use --precision fp32.")
    graphs = compiler.for_all_targets(quantizer.quantize(names, qat))
    if faults(graphs):
        ranked = quantizer.by_sensitivity(names)
        for count in sorted({*range(1, 5), *(2**i for i in range(len(ranked).bit_length()))}):
            if count >= len(ranked):
                break
            attempt = compiler.for_all_targets(quantizer.quantize(ranked[count:], qat))
            if not faults(attempt):
                graphs, reasons = attempt, reasons | dict.fromkeys(ranked[:count], "sensitive")
                break
    return graphs, {name.removeprefix("model."): why for name, why in reasons.items()}


def _latencies_ms(sides: dict[str, Graphs], window: Samples) -> dict[str, float]:
    """The model's time for a whole window, the sides taking turns."""
    times: dict[str, list[float]] = {side: [] for side in sides}
    for _ in range(_TIMED_RUNS):
        for side, graphs in sides.items():
            start = time.perf_counter()
            graphs.inference.logit(window)
            times[side].append(time.perf_counter() - start)
    return {side: 1000 * float(np.median(own)) for side, own in times.items()}
