"""Write a signing key as KEY and KEY.pub."""

import argparse
from pathlib import Path

from edge_sdk._cli import add_json_option, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="KEY")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from firmware_bridge._device import generate_key

    key = generate_key(args.out).public_key
    text = f"Wrote key {key[:16]}. Keep {args.out} private; devices get {args.out}.pub."
    print_result(args, {"public_key": key}, text)
