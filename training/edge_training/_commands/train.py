"""Fit one model to deploy."""

import argparse

from edge_sdk._cli import print_result
from edge_training._commands._describe import run_text
from edge_training._commands._options import add_training, training_arguments


def configure(parser: argparse.ArgumentParser) -> None:
    add_training(parser)
    parser.add_argument(
        "--from", dest="from_run", metavar="RUN", help="adapt this run, inheriting its settings"
    )


def run(args: argparse.Namespace) -> None:
    from edge_training._fitting import train

    summary = train(args.data, args.out, from_run=args.from_run, **training_arguments(args))
    print_result(args, summary, f"{run_text(summary)}\nSaved: {args.out}")
