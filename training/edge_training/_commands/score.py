"""Replay labelled data through a bundle; writes results.json and report.html."""

import argparse

from edge_sdk._backends import add_backend_option
from edge_sdk._cli import print_result
from edge_training._commands._describe import results_text
from edge_training._commands._options import add_selection, add_traces


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundle", metavar="BUNDLE", help="or a folder of another tool's SzCORE event files"
    )
    parser.add_argument("data", metavar="DATA")
    parser.add_argument("--out", required=True, metavar="DIR")
    add_selection(parser)
    add_traces(parser)
    add_backend_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_training._study import score

    results = score(
        args.bundle,
        args.data,
        args.out,
        subjects=args.subject,
        case=args.case,
        backend=args.backend,
        traces=args.traces,
        show_progress=True,
    )
    print_result(args, results, results_text(results, args.out))
