"""Sign a bundle, in place unless --out is given."""

import argparse
from dataclasses import replace
from pathlib import Path

from edge_sdk._bundle import Bundle, read_bundle, sha256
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
    from edge_sdk._bundle import read_private_key, sign, signer

    bundle = read_bundle(args.bundle)
    signer(bundle)  # a fresh signature must not cover up an alteration
    changes = {
        k: v for k in ("subject_id", "security_counter") if (v := getattr(args, k)) is not None
    }
    if changes:
        bundle = Bundle.assemble(replace(bundle.manifest, **changes), bundle.members)
    bundle, out = sign(bundle, read_private_key(args.key)), args.out or args.bundle
    bundle.write(out)
    key = str(signer(bundle))
    print_result(
        args,
        {"sha256": sha256(bundle.pack()), "signed_by": key},
        f"Signed {out} with key {key[:16]}.",
    )
