"""Set studies of the same data and folds side by side; writes a table and a page."""

import argparse
from pathlib import Path

from edge_sdk._cli import add_json_option, comma_list, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "studies", nargs="+", metavar="STUDY", help="from `evaluate`; the first is the reference"
    )
    parser.add_argument("--out", required=True, metavar="DIR")
    parser.add_argument("--names", type=comma_list, help="one for each study, its seeds together")
    parser.add_argument("--no-timing", action="store_true", help="leave out size and latency")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_training._compare import compare

    comparison = compare(args.studies, args.out, names=args.names, timing=not args.no_timing)
    table = Path(args.out, "comparison.md").read_text("utf-8")
    print_result(args, comparison, f"{table}\nPage: {Path(args.out, 'comparison.html')}")
