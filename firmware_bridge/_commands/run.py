"""Stream a file or live source through a bundle, and print the events."""

import argparse
from functools import partial

from edge_sdk._backends import add_backend_option
from edge_sdk._bundle import read_bundle
from edge_sdk._runtime import Pipeline
from firmware_bridge._commands._streaming import add_streaming, watch
from firmware_bridge._sources import events_of, open_source


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    add_streaming(parser)
    add_backend_option(parser)


def run(args: argparse.Namespace) -> None:
    pipeline = Pipeline(read_bundle(args.bundle), args.backend)
    with open_source(args.source, realtime=args.realtime) as source:
        pipeline.attach(source.channels, source.sample_rate, source.name)
        watch(args, source, pipeline, partial(events_of, pipeline, source))
