"""Options that several commands share."""

import argparse
from typing import Any

from edge_sdk._cli import add_json_option, comma_list


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--subject",
        action="extend",
        type=comma_list,
        default=[],
        help="ids, repeated or separated by commas; papers-13 is the papers' CHB-MIT selection",
    )
    parser.add_argument("--case", help="Bonn: A-E, B-E, C-E, D-E or ABCD-E (the default)")
    add_json_option(parser)


def add_traces(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--traces",
        action="store_true",
        help="put the EEG of missed seizures and the worst false alarms in the report",
    )


def add_training(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", nargs="+", metavar="DATA", help="datasets' folders or clip lists, to pool"
    )
    parser.add_argument("--out", required=True, metavar="DIR")
    add_selection(parser)
    parser.add_argument(
        "--model", help="cnn (default), b2-vit, gamrnn, ms-stfm-pcfwnet, arnn, streamnet, …"
    )
    parser.add_argument(
        "--task",
        choices=["prediction", "detection"],
        help="default: prediction, or what the clips' labels imply",
    )
    parser.add_argument(
        "--recipe", default="edge", help="edge (default), wearable, paper or FILE.toml"
    )
    parser.add_argument("--window", type=float, metavar="SECONDS")
    parser.add_argument("--step", type=float, metavar="SECONDS", help="time between decisions")
    parser.add_argument("--channels", type=comma_list, help="such as F7-T7,F8-T8")
    parser.add_argument("--mains", type=float, metavar="HZ", help="50, 60, or 0 to drop nothing")
    parser.add_argument("--epochs", type=int)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--device", default="auto", help="auto (default), cpu, cuda or cuda:N")
    parser.add_argument(
        "--false-alarms-per-day",
        type=float,
        metavar="BUDGET",
        help="choose the threshold for this budget, from out-of-fold scores (wearable: 3)",
    )
    parser.add_argument(
        "--false-alarms-per-hour", type=float, metavar="BUDGET", help="the same, by the hour"
    )


def training_arguments(args: argparse.Namespace) -> dict[str, Any]:
    settings = {
        "model": args.model,
        "task": args.task,
        "seed": args.seed,
        "false_alarms_per_day": args.false_alarms_per_day,
        "false_alarms_per_hour": args.false_alarms_per_hour,
        "input": {
            "window_seconds": args.window,
            "step_seconds": args.step,
            "channels": args.channels,
            "mains_hz": args.mains,
        },
        "training": {"epochs": args.epochs},
    }
    return {
        "subjects": args.subject,
        "case": args.case,
        "recipe": args.recipe,
        "settings": settings,
        "device": args.device,
        "show_progress": True,
    }
