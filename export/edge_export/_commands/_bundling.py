"""The options and the summary that `export` and `import` share."""

import argparse
from typing import Any

_CHECKED = {"validation": "Held-out", "training": "Training", "sampled": "Sampled"}


def add_bundle_options(parser: argparse.ArgumentParser) -> None:
    """`bundle_arguments` reads them."""
    parser.add_argument("--out", required=True, metavar="FILE.edge")
    parser.add_argument("--precision", choices=["fp32", "fp16", "int8"], default="int8")
    parser.add_argument("--force", action="store_true", help="write it even if it fails the gate")
    parser.add_argument("--key", help="sign with this key from `edge-sdk keygen`")
    parser.add_argument("--subject-id", help="a pseudonym, for devices bound to one person")
    parser.add_argument(
        "--security-counter",
        type=int,
        default=0,
        metavar="N",
        help="a device that has confirmed it refuses lower ones",
    )


def bundle_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """As keywords for `export` or `import_model`."""
    names = "out", "precision", "force", "key", "subject_id", "security_counter"
    return {name: getattr(args, name) for name in names}


def shown(figure: float | None, form: str) -> str:
    """A figure that the data may not have given."""
    return "n/a" if figure is None else format(figure, form)


def bundle_text(summary: dict[str, Any], out: str) -> str:
    """The bundle beside its float model, and where it was written."""
    precision, sides = summary["precision"], (summary["float"], summary["bundle"])
    checked = _CHECKED[summary["held_out_part"]]
    rows = {
        "CPU graph, bytes": ("graph_bytes", ","),
        "Whole window on this CPU, ms": ("latency_ms", ".3f"),
        f"{checked} AUC": ("auc", ".4f"),
        f"{checked} accuracy": ("accuracy", ".1%"),
        "Agreement with float": ("agreement", ".1%"),
    }
    lines = [f"{'':30}{'float':>12}{precision:>12}"]
    lines += [
        f"{title:30}" + "".join(f"{shown(side[key], form):>12}" for side in sides)
        for title, (key, form) in rows.items()
    ]
    lines.append(
        f"Checked on {summary['held_out_windows']} {summary['held_out_part']} "
        f"windows{' of simulated data' * bool(summary['simulated'])}."
    )
    if precision == "int8":
        layers = ", ".join(f"{name} ({why})" for name, why in summary["float_layers"].items())
        lines.append(f"Layers left in float: {layers or 'none'}.")
        if sides[1]["latency_ms"] > sides[0]["latency_ms"]:
            lines.append(
                "On this CPU int8 is slower than float for this model; it only saves space."
            )
    if precision == "fp16":
        lines.append("The CPU graph stores fp16 but computes in fp32; TensorRT computes in fp16.")
    if native := summary["native"]:
        lines.append(f"It runs on the native backend, where {native['agreement']:.1%} agree.")
    else:
        lines.append(f"It needs ONNX Runtime or TensorRT, as {summary['no_native_form']}.")
    lines += [f"Degraded, and written only by --force: {fault}." for fault in summary["faults"]]
    if summary["useless"]:
        lines.append(f"Useless, and written only by --force: {summary['useless']}")
    lines.append(
        f"Wrote {out}: {summary['bytes'] / 1000:,.0f} kB, "
        f"{'signed' if summary['signed'] else 'unsigned'}."
    )
    return "\n".join(lines)
