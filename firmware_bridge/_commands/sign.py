"""Sign a bundle, in place unless --out is given."""

import argparse
from pathlib import Path

from edge_sdk._cli import add_json_option, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE")
    parser.add_argument("--key", required=True, type=Path)
    parser.add_argument("--out", type=Path, metavar="FILE.edge")
    parser.add_argument("--subject-id", help="set the pseudonym of the person it is for")
    parser.add_argument(
        "--security-counter", type=int, metavar="N", help="set its security counter"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from firmware_bridge._device import sign

    signed = sign(
        args.bundle,
        args.key,
        out=args.out,
        subject_id=args.subject_id,
        security_counter=args.security_counter,
    )
    print_result(
        args,
        {"sha256": signed.sha256, "signed_by": signed.signed_by},
        f"Signed {signed.path} with key {signed.signed_by[:16]}.",
    )
