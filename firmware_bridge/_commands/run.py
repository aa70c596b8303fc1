"""Stream a file or live source through a bundle, and print the events."""

import argparse
from functools import partial

from edge_sdk._backends import add_backend_option
from edge_sdk._base import require
from edge_sdk._bundle import read_bundle
from edge_sdk._runtime import Pipeline
from firmware_bridge._commands._streaming import Watcher, add_streaming, stopped_by_sigterm
from firmware_bridge._sources import events_of, open_source


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    add_streaming(parser)
    add_backend_option(parser)


def run(args: argparse.Namespace) -> None:
    pipeline = Pipeline(read_bundle(args.bundle), args.backend)
    if args.record:
        require(not args.record.exists(), f"{args.record} exists. Give --record a new name.")
        require(args.record.parent.is_dir(), f"{args.record.parent} is no folder. Make it first.")
    watcher = Watcher(args)
    with stopped_by_sigterm(), open_source(args.source, realtime=args.realtime) as source:
        pipeline.attach(source.channels, source.sample_rate, source.name)
        watcher.watch(source, source, pipeline, partial(events_of, pipeline, source))
