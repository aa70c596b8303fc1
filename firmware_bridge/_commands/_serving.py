"""`device run`: one service, and as many connections to the sensor as it takes."""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from edge_sdk._bundle import Manifest
from firmware_bridge._commands._streaming import Watcher, add_streaming, stopped_by_sigterm
from firmware_bridge._console import unfailing_output
from firmware_bridge._service import GRACE_SECONDS, Service, explain
from firmware_bridge._sources import Chunk, Source, WrongOption, is_live, open_source

_RECONNECT_SECONDS = 1.0


class _SensorGone(Exception):
    pass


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
    parser.add_argument("--on-alarm", metavar="COMMAND", help="run with the alarm as JSON on stdin")
    parser.add_argument(
        "--on-fault",
        metavar="COMMAND",
        help="run likewise when it goes blind, and when it recovers",
    )
    parser.add_argument(
        "--fault-grace",
        type=float,
        default=GRACE_SECONDS,
        metavar="SECONDS",
        help="how long it may be blind before --on-fault runs (default: %(default)g)",
    )


def serve(args: argparse.Namespace) -> None:
    live = is_live(args.source)
    with (
        stopped_by_sigterm(),
        unfailing_output(may_wait=not live),
        Service(args.folder, args.on_alarm, args.on_fault, args.fault_grace) as service,
        _keeping(args, service) as keepers_for,
    ):
        watcher = Watcher(args, service.reporter.problem)
        service.on_mark, service.decisions_may_wait = watcher.mark, args.quiet
        while True:
            try:
                with _open(args, live) as source, service.attached(source):
                    chunks = _blaming_the_sensor(source) if live else source
                    return watcher.watch(
                        source, chunks, service.pipeline, service.events, keepers_for(source)
                    )
            except _SensorGone as gone:
                service.reporter.idle("no_sensor", str(gone))
                time.sleep(_RECONNECT_SECONDS)


@contextmanager
def _keeping(args: argparse.Namespace, service: Service) -> Iterator[Callable[[Source], list]]:
    if not args.keep_alarms:
        yield lambda source: []
        return
    from firmware_bridge._clips import ClipStore, Keeper

    def running() -> tuple[Manifest, str | None] | None:
        pipeline = service.pipeline
        return (pipeline.manifest, service.reporter.health.sha256) if pipeline else None

    report = partial(service.reporter.problem, "clips")
    with closing(ClipStore(args.folder, args.keep_quota_mb, report)) as store:
        yield lambda source: [Keeper(store, source, running)]


def _open(args: argparse.Namespace, live: bool) -> Source:
    try:
        return open_source(args.source, realtime=args.realtime)
    except Exception as error:
        if not live or isinstance(error, WrongOption | ImportError):
            raise
        raise _SensorGone(explain(error)) from None


def _blaming_the_sensor(source: Source) -> Iterator[Chunk]:
    try:
        yield from source
    except Exception as error:
        raise _SensorGone(explain(error)) from None
