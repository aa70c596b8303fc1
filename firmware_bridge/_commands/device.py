"""Set up, inspect, roll back or run a device."""

import argparse
import re
import sys
from typing import Any

from edge_sdk._backends import add_backend_option
from edge_sdk._base import require
from edge_sdk._cli import comma_list, print_result
from firmware_bridge._commands._remote import TARGET_HELP, add_remote_options, target_of
from firmware_bridge._commands._serving import add_serving, serve
from firmware_bridge._commands._status import status_text
from firmware_bridge._device import answer
from firmware_bridge._service import unit_file

_MANAGING = {
    "init": "make a folder a device",
    "status": "show whether it can alarm now, its models, its signal and its alarms",
    "rollback": "return to the previous model",
    "trust": "accept bundles signed with another key",
    "revoke": "refuse a key for good",
    "bind": "tie the device to a person or a set of channels",
    "dismiss": "stop trying to deliver the undelivered alarms",
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    parsers = {name: actions.add_parser(name, help=summary) for name, summary in _MANAGING.items()}
    for own in parsers.values():
        own.add_argument("target", metavar="TARGET", help=TARGET_HELP)
        add_remote_options(own)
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
        "--check", action="store_true", help="exit with 1 unless the device can alarm now"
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
        print(answer(sys.stdin.buffer))
    else:
        status = target_of(args, args.target).ask(args.action, **_arguments(args))
        print_result(args, status, status_text(status))
        return int(getattr(args, "check", False) and not status["service"].get("can_alarm"))
    return 0


def _arguments(args: argparse.Namespace) -> dict[str, Any]:
    from firmware_bridge._device import read_public_key  # 8 MB that the service does without

    if args.action == "revoke" and re.fullmatch("[0-9a-f]{16,64}", args.key):
        return {"key": args.key}
    if args.action in ("trust", "revoke"):
        return {"key": read_public_key(args.key)}
    if args.action not in ("init", "bind"):
        return {}
    binding = {"subject_id": args.subject_id, "channels": args.channels}
    if args.action == "bind":
        require(any(binding.values()), "Give --subject-id, --channels or both.")
        require(args.subject_id or not args.new_wearer, "--new-wearer needs their --subject-id.")
        return binding | ({"new_wearer": True} if args.new_wearer else {})
    return {
        "trusted_keys": [read_public_key(key) for key in args.trust],
        "backend": args.backend,
        **binding,
    }
