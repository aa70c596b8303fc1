"""Stream a file or live source through a bundle, and print the events."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack

from edge_sdk._backends import add_backend_option
from edge_sdk._base import require, warn
from edge_sdk._bundle import read_bundle
from edge_sdk._runtime import Pipeline
from firmware_bridge._commands._streaming import add_streaming, open_listeners, stopped_by_sigterm
from firmware_bridge._console import backend_text, no_decision_text
from firmware_bridge._recorder import Limits, Recorder
from firmware_bridge._sources import Chunk, events_of, first_samples, open_source, signal_limit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    add_streaming(parser)
    add_backend_option(parser)


def run(args: argparse.Namespace) -> None:
    pipeline = Pipeline(read_bundle(args.bundle), args.backend)
    if args.record:
        require(not args.record.exists(), f"{args.record} exists. Give --record a new name.")
        require(args.record.parent.is_dir(), f"{args.record.parent} is no folder. Make it first.")
    seconds = signal_limit(args.seconds)
    limits = Limits(args.record_minutes, args.record_quota_mb)
    with stopped_by_sigterm(), ExitStack() as stack:
        listeners = open_listeners(args, stack)
        source = stack.enter_context(open_source(args.source, realtime=args.realtime))
        pipeline.attach(source.channels, source.sample_rate, source.name)
        chunks = first_samples(source, seconds * source.sample_rate)
        if args.record:
            recorder = Recorder(args.record, source.channels, source.sample_rate, limits, _warn)
            stack.callback(recorder.close)
            listeners.insert(0, recorder.notify)
            chunks = _copied_to(recorder.write, chunks)
        print(backend_text(pipeline), file=sys.stderr)
        had_events = False
        for event in events_of(pipeline, source, chunks):
            had_events = True
            for listener in listeners:
                listener(event)
        if not had_events:
            warn(no_decision_text(pipeline))


def _copied_to(write: Callable[[Chunk], None], chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        write(chunk)
        yield chunk


def _warn(text: str | None) -> None:
    if text:
        warn(text)
