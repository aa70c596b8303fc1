"""What `run` and `device run` share."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from edge_sdk import Event
from firmware_bridge._console import JsonLines, LiveLine


def add_streaming(
    parser: argparse.ArgumentParser,
    record_minutes: float | None = None,
    record_quota_mb: float | None = None,
) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a recording, serial:PORT, lsl:NAME or brainflow:BOARD"
    )
    parser.add_argument("--realtime", action="store_true", help="play a file at its real pace")
    parser.add_argument("--seconds", type=float, help="stop after this much signal")
    parser.add_argument(
        "--record", type=Path, metavar="FILE.edf", help="keep the stream and its alarms"
    )
    parser.add_argument(
        "--record-minutes",
        type=float,
        default=record_minutes,
        metavar="N",
        help="start a new file this often (default: %(default)s)",
    )
    parser.add_argument(
        "--record-quota-mb",
        type=float,
        default=record_quota_mb,
        metavar="N",
        help="delete the oldest files to stay within this (default: %(default)s)",
    )
    parser.add_argument(
        "--lsl-markers", metavar="NAME", help="publish alarms as an LSL marker stream"
    )
    parser.add_argument("--json", action="store_true", help="JSON lines, even on a terminal")
    parser.add_argument("--quiet", action="store_true", help="print no events")


@contextmanager
def stopped_by_sigterm() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C does, and either is an orderly end."""
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def open_listeners(args: argparse.Namespace, stack: ExitStack) -> list[Callable[[Event], None]]:
    """What publishes and prints the events, as the options ask."""
    listeners: list[Callable[[Event], None]] = []
    if args.lsl_markers:
        from firmware_bridge._sources import MarkerOutlet

        listeners.append(MarkerOutlet(args.lsl_markers).notify)
    if not args.quiet:
        console = LiveLine() if sys.stdout.isatty() and not args.json else JsonLines()
        stack.callback(console.close)
        listeners.append(console.notify)
    return listeners
