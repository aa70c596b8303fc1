"""What `run` and `device run` share."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from edge_sdk import Event
from edge_sdk._base import require, warn
from edge_sdk._runtime import Pipeline
from firmware_bridge._console import JsonLines, LiveLine
from firmware_bridge._sources import Chunk, Gap, Source, length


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


def _warn(_: str, text: str | None) -> None:
    if text:
        warn(text)


class Watcher:
    """Prints, records and publishes the events of one source after another."""

    def __init__(
        self, args: argparse.Namespace, problem: Callable[[str, str | None], object] = _warn
    ) -> None:
        for name in ("seconds", "record_minutes", "record_quota_mb"):
            value = getattr(args, name)
            require(
                value is None or 0 < value < 1e9, f"--{name.replace('_', '-')} must be positive."
            )
        self._args, self._problem = args, problem
        self._seconds_left: float | None = args.seconds
        self._writers: list[Any] = []
        """The listeners that take the samples and the wearer's marks too."""
        self._listeners: list[Any] = []
        if args.lsl_markers:
            from firmware_bridge._sources import MarkerOutlet

            self._listeners.append(MarkerOutlet(args.lsl_markers))

    def watch(
        self,
        source: Source,
        chunks: Iterable[Chunk],
        pipeline: Pipeline | None,
        events_of: Callable[[Iterable[Chunk]], Iterator[Event]],
        writers: Iterable[Any] = (),
    ) -> None:
        """Stream until the source ends."""
        args, listeners, silent = self._args, list(self._listeners), True
        with ExitStack() as stack:
            self._writers = [stack.enter_context(closing(writer)) for writer in writers]
            if args.record:
                from firmware_bridge._recorder import Limits, Recorder  # 1.5 MB

                limits = Limits(args.record_minutes, args.record_quota_mb)
                recorder = Recorder(
                    args.record,
                    source.channels,
                    source.sample_rate,
                    limits,
                    partial(self._problem, "recording"),
                )
                self._writers.append(stack.enter_context(closing(recorder)))
            listeners += self._writers
            if pipeline:
                print(
                    f"edge-sdk: backend {pipeline.backend} ({pipeline.backend_reason})",
                    file=sys.stderr,
                )
            if not args.quiet:
                live = sys.stdout.isatty() and not args.json
                listeners.append(stack.enter_context(closing(LiveLine() if live else JsonLines())))
            for event in events_of(self._taken(chunks, source.sample_rate)):
                silent = False
                for listener in listeners:
                    listener.notify(event)
        if silent and pipeline:
            window = pipeline.manifest.input.window_seconds
            warn(f"No decision was made: the stream ended before a window of {window:.3g} s.")

    def mark(self, seconds: float, text: str) -> None:
        for writer in self._writers:
            writer.mark(seconds, text)

    def _taken(self, chunks: Iterable[Chunk], rate: float) -> Iterator[Chunk]:
        left = sys.maxsize if self._seconds_left is None else round(self._seconds_left * rate)
        for chunk in chunks:
            if length(chunk) > left:
                chunk = Gap(left, chunk.reason) if isinstance(chunk, Gap) else chunk[:, :left]
            for writer in self._writers:
                writer.write(chunk)
            yield chunk
            left -= length(chunk)
            self._seconds_left = self._seconds_left and left / rate
            if not left:
                return
