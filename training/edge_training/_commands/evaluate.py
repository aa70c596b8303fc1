"""Cross-validate; writes results.json and report.html."""

import argparse
import os

from edge_sdk._cli import print_result
from edge_training._commands._describe import results_text
from edge_training._commands._options import add_traces, add_training, training_arguments
from edge_training._corpus import SPLITS


def configure(parser: argparse.ArgumentParser) -> None:
    add_training(parser)
    add_traces(parser)
    parser.add_argument(
        "--split", choices=SPLITS, help="default: seizure; person if pooled; kfold for loose clips"
    )
    parser.add_argument("--folds", type=int, metavar="N", help="deal people into this many groups")
    parser.add_argument(
        "--pretrain",
        nargs="*",
        metavar="DATA",
        help="adapt general models, trained on this (default: the same data) without the person",
    )
    parser.add_argument(
        "--adapt-on",
        choices=["all", "background"],
        default="all",
        help="with --pretrain",
    )
    parser.add_argument("--int8", action="store_true", help="also quantize and replay each fold")
    parser.add_argument(
        "--jobs",
        type=int,
        default=min(4, os.cpu_count() or 1),
        help="local processes (default: %(default)s)",
    )
    parser.add_argument("--cluster", metavar="ADDRESS", help="run the folds on this Dask scheduler")


def run(args: argparse.Namespace) -> None:
    from edge_training._study import evaluate

    names = "split", "folds", "pretrain", "adapt_on", "int8", "jobs", "cluster", "traces"
    options = {name: getattr(args, name) for name in names}
    results = evaluate(args.data, args.out, **options, **training_arguments(args))
    print_result(args, results, results_text(results, args.out))
