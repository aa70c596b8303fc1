"""Build a bundle's TensorRT engines ahead of time, or write its model as C.

Either way, the bundle's self-test runs first.
"""

import argparse
import time
from pathlib import Path

from edge_sdk import Monitor
from edge_sdk._base import cache_folder, require, write_atomically
from edge_sdk._bundle import NATIVE, read_bundle
from edge_sdk._cli import add_json_option, print_result
from edge_sdk._runtime import Pipeline, c_files, native_obstacle


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    parser.add_argument(
        "--target", choices=("tensorrt", "c"), default="tensorrt", help="(default: %(default)s)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="for c: where to write the files")
    parser.add_argument("--name", help="for c: of the files and the constant (default: model)")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    if args.target == "c":
        return _write_c(args)
    require(args.out is None and args.name is None, "--out and --name need --target c.")
    start = time.monotonic()
    Monitor.load(args.bundle, backend="tensorrt")
    seconds, cache = time.monotonic() - start, str(cache_folder("engines"))
    text = f"The self-test passed on TensorRT after {seconds:.1f} s. Engines are in {cache}."
    print_result(args, {"seconds": seconds, "cache": cache}, text)


def _write_c(args: argparse.Namespace) -> None:
    require(args.out is not None, "--target c needs --out DIR.")
    require(args.out.is_dir() or not args.out.exists(), f"{args.out} is a file. Name a folder.")
    bundle, name = read_bundle(args.bundle), "model" if args.name is None else args.name
    obstacle = native_obstacle(bundle)
    require(
        obstacle is None,
        f"{args.bundle} cannot be written as C: {obstacle}. Export streamnet or the wearable "
        "recipe's model with this release.",
    )
    recipe = Pipeline(bundle, NATIVE).manifest.input
    files = {args.out / file: text for file, text in c_files(bundle, name).items()}
    for path, text in files.items():
        write_atomically(path, text.encode())
    result = {
        "name": name,
        "files": list(map(str, files)),
        "channels": list(recipe.channels),
        "sample_rate": recipe.sample_rate,
    }
    text = f"Wrote {' and '.join(map(str, files))}. Give &{name} to edge_monitor_create."
    print_result(args, result, text)
