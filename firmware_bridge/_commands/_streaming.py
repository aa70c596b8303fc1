"""What `run` and `device run` share."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from edge_sdk import Event
from edge_sdk._base import require, warn
from edge_sdk._runtime import Pipeline
from firmware_bridge._console import JsonLines, LiveLine
from firmware_bridge._recorder import Recorder
from firmware_bridge._sources import Chunk, Gap, Source, length


def add_streaming(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a recording, serial:PORT, lsl:NAME or brainflow:BOARD"
    )
    parser.add_argument("--realtime", action="store_true", help="play a file at its real pace")
    parser.add_argument("--seconds", type=float, help="stop after this much signal")
    parser.add_argument(
        "--record", type=Path, metavar="FILE.edf", help="keep the stream and its alarms"
    )
    parser.add_argument(
        "--lsl-markers", metavar="NAME", help="publish alarms as an LSL marker stream"
    )
    parser.add_argument("--json", action="store_true", help="JSON lines, even on a terminal")
    parser.add_argument("--quiet", action="store_true", help="print no events")


def watch(
    args: argparse.Namespace,
    source: Source,
    pipeline: Pipeline,
    events_of: Callable[[Iterable[Chunk]], Iterator[Event]],
) -> None:
    """Stream until the source ends, or until Ctrl-C or SIGTERM."""
    require(args.seconds is None or 0 < args.seconds < 1e9, "--seconds must be positive.")
    with ExitStack() as stack:
        listeners: list[Any] = []
        recorder = None
        if args.lsl_markers:
            from firmware_bridge._sources import MarkerOutlet

            listeners.append(MarkerOutlet(args.lsl_markers))
        if args.record:
            recorder = stack.enter_context(
                closing(Recorder(args.record, source.channels, source.sample_rate))
            )
            listeners.append(recorder)
        if threading.current_thread() is threading.main_thread():
            stack.callback(
                signal.signal,
                signal.SIGTERM,
                signal.signal(signal.SIGTERM, signal.default_int_handler),
            )
        print(f"edge-sdk: backend {pipeline.backend} ({pipeline.backend_reason})", file=sys.stderr)
        if not args.quiet:
            live = sys.stdout.isatty() and not args.json
            listeners.append(stack.enter_context(closing(LiveLine() if live else JsonLines())))
        with suppress(KeyboardInterrupt):
            silent = True
            for event in events_of(_chunks(source, args.seconds, recorder)):
                silent = False
                for listener in listeners:
                    listener.notify(event)
            if silent:
                window = pipeline.manifest.input.window_seconds
                warn(f"No decision was made: the stream ended before a window of {window:.3g} s.")


def _chunks(source: Source, seconds: float | None, recorder: Recorder | None) -> Iterator[Chunk]:
    left = round(seconds * source.sample_rate) if seconds else sys.maxsize
    for chunk in source:
        if length(chunk) > left:
            chunk = Gap(left, chunk.reason) if isinstance(chunk, Gap) else chunk[:, :left]
        if recorder:
            recorder.write(chunk)
        yield chunk
        left -= length(chunk)
        if not left:
            return
