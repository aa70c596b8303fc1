"""Options for reaching devices."""

import argparse

from edge_sdk._cli import add_json_option

TARGET_HELP = "a folder, or ssh://[user@]host[:port]/path"


def add_remote_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ssh-config", metavar="FILE", help="use this instead of ~/.ssh/config")
    parser.add_argument(
        "--remote-command",
        default="edge-sdk",
        metavar="PATH",
        help="where edge-sdk is on the device",
    )
    add_json_option(parser)
