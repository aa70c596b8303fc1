"""Build a bundle's TensorRT engines ahead of time, and run its self-test on them."""

import argparse
import time

from edge_sdk import Monitor
from edge_sdk._base import cache_folder
from edge_sdk._cli import add_json_option, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    start = time.monotonic()
    Monitor.load(args.bundle, backend="tensorrt")
    seconds, cache = time.monotonic() - start, str(cache_folder("engines"))
    text = f"The self-test passed on TensorRT after {seconds:.1f} s. Engines are in {cache}."
    print_result(args, {"seconds": seconds, "cache": cache}, text)
