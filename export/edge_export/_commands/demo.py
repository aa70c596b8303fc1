"""Run the whole job on a simulated patient."""

import argparse
from pathlib import Path

from edge_sdk._cli import add_json_option, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("demo"), metavar="DIR")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_export._demo import run_demo

    print_result(args, *run_demo(args.out))
