"""Install a signed bundle on one or more devices."""

import argparse

from edge_sdk._base import EdgeError
from edge_sdk._bundle import read_bundle
from edge_sdk._cli import print_result
from firmware_bridge._commands._remote import on_each, require_all, targets_json
from firmware_bridge._commands._target_options import TARGET_HELP, add_remote_options
from firmware_bridge._control import Flashed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    parser.add_argument("targets", nargs="+", metavar="TARGET", help=TARGET_HELP)
    add_remote_options(parser)


def run(args: argparse.Namespace) -> None:
    read_bundle(args.bundle)  # a bad file is one mistake, not one for each target
    results = on_each(args, lambda device: device.flash(args.bundle))
    if args.json or len(results) > 1 or isinstance(results[args.targets[0]], Flashed):
        text = "\n".join(f"{target}: {_outcome(result)}" for target, result in results.items())
        print_result(args, targets_json(results, lambda flashed: flashed.status._reply), text)
    require_all(results)


def _outcome(result: Flashed | EdgeError) -> str:
    if isinstance(result, EdgeError):
        return f"FAILED. {result}"
    active, state = result.status.active, "on trial" if result.status.trial else "confirmed"
    when = "now" if result.changed else "already"
    return f"{active.sha256[:12]} is {when} active in slot {active.slot}, {state}" if active else ""
