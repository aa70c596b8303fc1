"""Options for reaching a device."""

import argparse

from edge_sdk._cli import add_json_option
from firmware_bridge._device import Target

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


def target_of(args: argparse.Namespace, address: str) -> Target:
    return Target(address, args.ssh_config, args.remote_command)
