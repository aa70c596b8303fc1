"""Quantize a run, check it against the float model, and pack it as a bundle."""

import argparse
from typing import Any

from edge_export._commands._bundling import add_bundle_options, bundle_arguments, bundle_text
from edge_sdk._cli import add_json_option, comma_list, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN")
    add_bundle_options(parser)
    parser.add_argument(
        "--channels", type=comma_list, help="the wearer's pairs, such as F7-T7,F8-T8"
    )
    parser.add_argument(
        "--false-alarms-per-day",
        type=float,
        metavar="BUDGET",
        help="take the threshold for this budget from the run's curve",
    )
    parser.add_argument("--qat", action="store_true", help="fine-tune through the quantization")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_export._export import export

    summary = export(
        args.run,
        channels=args.channels,
        false_alarms_per_day=args.false_alarms_per_day,
        qat=args.qat,
        **bundle_arguments(args),
    )
    print_result(
        args, summary, "\n".join([*_budget_lines(summary), bundle_text(summary, args.out)])
    )


def _budget_lines(summary: dict[str, Any]) -> list[str]:
    if not (budget := summary["budget"]):
        return []
    return [
        "Threshold {threshold:g}, for {false_alarms_per_day:g} false alarms a day. "
        "Known seizures caught: {caught} of {seizures}.".format(**budget),
        *(f"Note: {note}" for note in budget["notes"]),
    ]
