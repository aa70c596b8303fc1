"""`device run`: its options, handed to the service."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NoReturn

from edge_sdk import Event
from firmware_bridge._commands._secrets import hide_from_process_list
from firmware_bridge._commands._streaming import add_streaming, open_listeners, stopped_by_sigterm
from firmware_bridge._console import unfailing_output
from firmware_bridge._service import run_service
from firmware_bridge._sources import WrongOption, is_live
from firmware_bridge._supervisor import GRACE_SECONDS

_PASSED_ON = (
    "on_alarm",
    "on_fault",
    "on_event",
    "notify",
    "name",
    "fault_grace",
    "cancel_window",
    "keep_alarms",
    "keep_quota_mb",
    "record",
    "record_minutes",
    "record_quota_mb",
    "realtime",
    "seconds",
)


def add_serving(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    add_streaming(parser, record_minutes=60, record_quota_mb=2000)
    parser.add_argument(
        "--keep-alarms",
        action="store_true",
        help="store the EEG around each alarm and button press, and some background, in DIR/clips",
    )
    parser.add_argument(
        "--keep-quota-mb",
        type=float,
        default=500.0,
        metavar="N",
        help="delete the oldest clips to stay within this (default: %(default)g)",
    )
    parser.add_argument(
        "--on-alarm",
        metavar="COMMAND",
        help="run with each alarm, test and call for help as JSON on stdin",
    )
    parser.add_argument(
        "--on-fault",
        metavar="COMMAND",
        help="run likewise when it goes blind, when it recovers, and for a low battery",
    )
    parser.add_argument(
        "--on-event",
        metavar="COMMAND",
        help="run likewise for the rest: cancels, long episodes and their ends, marks and mutes",
    )
    parser.add_argument(
        "--notify",
        action="append",
        default=[],
        metavar="URL",
        help="send a sentence to this Apprise URL, or to those in @FILE; may be repeated",
    )
    parser.add_argument("--name", help="the device's name in messages (default: the host's)")
    parser.add_argument(
        "--fault-grace",
        type=float,
        default=GRACE_SECONDS,
        metavar="SECONDS",
        help="how long it may be blind before the carer is told (default: %(default)g)",
    )
    parser.add_argument(
        "--cancel-window",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="sound only the board for this long, so that the wearer can cancel (default: 0)",
    )


def serve(args: argparse.Namespace) -> None:
    hide_from_process_list([url for url in args.notify if not url.startswith("@")])
    options = {name: getattr(args, name) for name in _PASSED_ON}
    with (
        stopped_by_sigterm(),
        unfailing_output(may_wait=not is_live(args.source)) as stdout,
        ExitStack() as stack,
    ):
        source, listeners = args.source, []
        try:
            listeners = open_listeners(args, stack)
        except Exception as error:
            source = partial(_fail_to_start, error)

        def tell_all(event: Event) -> None:
            for listener in listeners:
                listener(event)
            if stdout.is_dropping and not args.lsl_markers:
                raise OSError("standard output is closed, full or unread")

        listener = tell_all if listeners else None
        run_service(str(args.folder), source, listener=listener, stop=None, **options)


def _fail_to_start(error: Exception) -> NoReturn:
    """Stands in for the source, so that the service reports the error as it does its own."""
    if isinstance(error, ImportError):
        raise error
    raise WrongOption(f"--lsl-markers cannot be used: {error}") from None
