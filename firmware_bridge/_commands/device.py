"""Set up, inspect, roll back or run a device."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from edge_sdk._backends import add_backend_option
from edge_sdk._base import listed, require
from edge_sdk._cli import comma_list, print_result
from firmware_bridge._commands._remote import TARGET_HELP, add_remote_options, target_of
from firmware_bridge._commands._streaming import add_streaming, watch
from firmware_bridge._device import DeviceFolder, answer, read_public_key
from firmware_bridge._service import Service, unit_file
from firmware_bridge._sources import open_source

_MANAGING = {
    "init": "make a folder a device",
    "status": "show slots, trial state, signal health and the last alarm",
    "rollback": "return to the previous model",
    "trust": "accept bundles signed with another key",
    "revoke": "refuse a key for good",
    "bind": "tie the device to a person or a set of channels",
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
    service = actions.add_parser("run", help="run the active model, following flashes")
    service.add_argument("folder", type=Path, metavar="DIR")
    add_streaming(service)
    service.add_argument(
        "--on-alarm", metavar="COMMAND", help="run with the alarm as JSON on stdin"
    )
    actions.add_parser("unit", help="print the systemd unit")
    actions.add_parser("agent", help="answer one request from stdin; ssh:// targets call this")


def run(args: argparse.Namespace) -> None:
    if args.action == "run":
        device = DeviceFolder(args.folder)
        device.state()
        # The source opens first, so that a missing sensor is not held against a model on trial.
        with (
            open_source(args.source, realtime=args.realtime) as source,
            Service(device, source, args.on_alarm) as service,
        ):
            watch(args, source, service.handover.pipeline, service.events)
    elif args.action == "unit":
        print(unit_file(), end="")
    elif args.action == "agent":
        print(answer(sys.stdin.buffer))
    else:
        status = target_of(args, args.target).ask(args.action, **_arguments(args))
        print_result(args, status, _text(status))


def _arguments(args: argparse.Namespace) -> dict[str, Any]:
    if args.action == "revoke" and re.fullmatch("[0-9a-f]{16,64}", args.key):
        return {"key": args.key}
    if args.action in ("trust", "revoke"):
        return {"key": read_public_key(args.key)}
    if args.action not in ("init", "bind"):
        return {}
    binding = {"subject_id": args.subject_id, "channels": args.channels}
    if args.action == "bind":
        require(any(binding.values()), "Give --subject-id, --channels or both.")
        return binding
    return {
        "trusted_keys": [read_public_key(key) for key in args.trust],
        "backend": args.backend,
        **binding,
    }


def _slot_text(slot: dict[str, Any] | None) -> str:
    if slot is None:
        return "none"
    state = "confirmed" if slot["confirmed"] else "on trial"
    return f"slot {slot['slot']}, {slot['model']}, {slot['sha256'][:12]}, {state}"


def _text(status: dict[str, Any]) -> str:
    service = status["service"]
    signal, alarm = service["signal"], service["last_alarm"]
    poor = (
        f" (poor: {listed(signal['poor_channels'])})" if signal and signal["poor_channels"] else ""
    )
    rows = {
        "Active": _slot_text(status["active"]),
        "Previous": _slot_text(status["previous"]),
        "Reverted": status["last_revert"],
        "Service": "running" if service["running"] else "not running",
        "Signal": f"{signal['state']}{poor} at {service['updated']}" if signal else "not seen yet",
        "Last alarm": alarm["utc"] if alarm else "none",
        "Trusts": ", ".join(key[:16] for key in status["trusted_keys"]),
        "Counter": str(status["security_counter"]),
        "Subject": status["subject_id"],
        "Channels": ", ".join(status["channels"] or ()),
    }
    return "\n".join(f"{title + ':':12}{value}" for title, value in rows.items() if value)
