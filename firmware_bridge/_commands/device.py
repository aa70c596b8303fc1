"""Set up, inspect, run, test, mute or roll back a device, or pull its clips."""

import argparse
import sys

from edge_sdk._backends import add_backend_option
from edge_sdk._cli import comma_list
from firmware_bridge._commands._serving import add_serving, serve
from firmware_bridge._commands._target_options import TARGET_HELP, add_remote_options
from firmware_bridge._service import unit_file

_MANAGING = {
    "init": "make a folder a device",
    "status": "show whether it can alarm now, its models, its signal and its alarms",
    "pull": "fetch its clips and logs",
    "rollback": "return to the previous model",
    "trust": "accept bundles signed with another key",
    "revoke": "refuse a key for good",
    "bind": "tie the device to a person or a set of channels",
    "dismiss": "stop trying to deliver the undelivered alarms",
    "test": "send a test alarm down the running service's routes; exit with 1 if one fails",
    "mute": "raise no alarm for a while",
    "unmute": "lift a mute",
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    parsers = {name: actions.add_parser(name, help=summary) for name, summary in _MANAGING.items()}
    for name, subparser in parsers.items():
        count = "+" if name == "status" else 1
        subparser.add_argument("targets", nargs=count, metavar="TARGET", help=TARGET_HELP)
        add_remote_options(subparser)
    parsers["mute"].add_argument(
        "--minutes", type=float, required=True, metavar="N", help="up to 60, from now"
    )
    parsers["init"].add_argument("--trust", required=True, action="append", metavar="KEY.pub")
    add_backend_option(parsers["init"])
    for name in ("init", "bind"):
        parsers[name].add_argument("--subject-id", help="accept only this pseudonym's models")
        parsers[name].add_argument("--channels", type=comma_list, help="what the sensor provides")
    parsers["trust"].add_argument("key", metavar="KEY.pub")
    parsers["revoke"].add_argument("key", metavar="KEY.pub", help="or its id from `device status`")
    parsers["bind"].add_argument(
        "--new-wearer", action="store_true", help="remove every model that is not --subject-id's"
    )
    parsers["status"].add_argument(
        "--check", action="store_true", help="exit with 1 unless every device can alarm now"
    )
    parsers["pull"].add_argument("--out", required=True, metavar="DIR")
    parsers["pull"].add_argument(
        "--delete", action="store_true", help="remove clips from the device once verified here"
    )
    add_serving(actions.add_parser("run", help="run the active model, following flashes"))
    actions.add_parser("unit", help="print the systemd unit")
    actions.add_parser("agent", help="answer one request from stdin; ssh:// targets call this")


def run(args: argparse.Namespace) -> int:
    if args.action == "run":
        serve(args)
    elif args.action == "unit":
        print(unit_file(), end="")
    elif args.action == "agent":
        from firmware_bridge._device import answer

        answer(sys.stdin.buffer, sys.stdout.buffer)
    else:
        from firmware_bridge._commands._managing import manage  # it would cost the service memory

        return manage(args)
    return 0
