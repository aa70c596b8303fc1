"""Fetch CHB-MIT subjects from PhysioNet. Run it again to resume."""

import argparse
from pathlib import Path

from edge_sdk._cli import add_json_option, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", choices=["chbmit"])
    parser.add_argument(
        "subjects", nargs="+", metavar="SUBJECT", help="such as chb01, or papers-13"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument(
        "--url", default="https://physionet.org/files/chbmit/1.0.0/", help="a mirror to use instead"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_training._datasets import download_chbmit

    counts = download_chbmit(args.subjects, args.out, args.url, show=True)
    text = (
        f"{counts['files']} files verified in {args.out}, {counts['downloaded']} of them new.\n"
        "CHB-MIT is licensed ODC-By 1.0; cite doi:10.13026/C2K01R."
    )
    print_result(args, counts, text)
