"""Quantize a run, check it against the float model, and pack it as a bundle."""

import argparse
from typing import Any

from edge_sdk._cli import add_json_option, comma_list, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--out", required=True, metavar="FILE.edge")
    parser.add_argument("--precision", choices=["fp32", "fp16", "int8"], default="int8")
    parser.add_argument(
        "--channels", type=comma_list, help="the wearer's pairs, such as F7-T7,F8-T8"
    )
    parser.add_argument("--qat", action="store_true", help="fine-tune through the quantization")
    parser.add_argument("--force", action="store_true", help="write it even if it has degraded")
    parser.add_argument("--key", help="sign with this key from `edge-sdk keygen`")
    parser.add_argument("--subject-id", help="a pseudonym, for devices bound to one person")
    parser.add_argument(
        "--security-counter",
        type=int,
        default=0,
        metavar="N",
        help="a device that has confirmed it refuses lower ones",
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_export._export import export

    names = "precision", "channels", "qat", "force", "key", "subject_id", "security_counter"
    summary = export(args.run, args.out, **{name: getattr(args, name) for name in names})
    print_result(args, summary, _text(summary, args.out))


def _text(summary: dict[str, Any], out: str) -> str:
    precision, sides = summary["precision"], (summary["float"], summary["bundle"])
    checked = "Held-out" if summary["held_out_part"] == "validation" else "Training"
    rows = {
        "CPU graph, bytes": ("graph_bytes", ","),
        "Whole window on this CPU, ms": ("latency_ms", ".3f"),
        f"{checked} AUC": ("auc", ".4f"),
        f"{checked} accuracy": ("accuracy", ".1%"),
        "Agreement with float": ("agreement", ".1%"),
    }
    lines = [f"{'':30}{'float':>12}{precision:>12}"]
    lines += [
        f"{title:30}" + "".join(f"{side[key]:>12{form}}" for side in sides)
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
    lines.append(
        f"Wrote {out}: {summary['bytes'] / 1000:,.0f} kB, "
        f"{'signed' if summary['signed'] else 'unsigned'}."
    )
    return "\n".join(lines)
