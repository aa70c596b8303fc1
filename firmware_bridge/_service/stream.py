"""The stream's thread: as many connections to the sensor as it takes."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from edge_sdk._base import require
from firmware_bridge._service.connection import Connection, Surroundings, require_chunk
from firmware_bridge._service.keeping import Archive, Keeping
from firmware_bridge._service.models import explain
from firmware_bridge._sources import (
    Chunk,
    Source,
    WrongOption,
    first_samples,
    is_live,
    length,
    open_source,
    signal_limit,
)
from firmware_bridge._supervisor import NoSensor

_RECONNECT_SECONDS = 1.0
_EXIT_PATIENCE_SECONDS = 30.0


class _SensorGone(Exception):
    pass


class Stream:
    """`run` lets go of its lock while it waits for a chunk, so `close` never waits for one."""

    def __init__(
        self,
        source: str | os.PathLike[str] | Source | Callable[[], Source],
        realtime: bool,
        seconds: float | None,
        keeping: Keeping,
    ) -> None:
        self._source, self._keeping = source, keeping
        self._open: Callable[[], Source]
        if isinstance(source, Source):
            self._open, self._reconnects = lambda: source, False
        elif callable(source):
            self._open, self._reconnects = source, True
        else:
            self._open = partial(_open_by_name, source, realtime)
            self._reconnects = is_live(str(source))
        self.has_board = isinstance(source, str) and source.startswith("serial:")
        self.has_begun = self.has_ended = False
        """Whether any chunk has been asked for, and whether there are no more."""
        self.early_end: str | None = None
        """Says so if a live source has ended by itself, and cannot be opened again."""
        self._seconds = seconds
        self._archive: Archive | None = None
        self._busy, self._closing = threading.Lock(), threading.Event()
        self._whole_run, self._connected = ExitStack(), ExitStack()

    def run(
        self,
        surroundings: Surroundings,
        attach: Callable[[Connection | None], None],
        keep_pace: Callable[[], None],
    ) -> None:
        """Until the source ends or `close` is called.

        `attach` hears of each connection and its end. `keep_pace` waits for the slower workers,
        which only stored signal does.
        """
        with self._busy:
            if self._closing.is_set():
                return
            self._seconds_left = signal_limit(self._seconds)
            archive = Archive(surroundings.device.path, self._keeping, surroundings.reporter)
            self._archive = archive
            self._whole_run.callback(archive.close)
            while not self._closing.is_set():
                try:
                    connection = Connection(self._connect(), surroundings, archive)
                    self._connected.callback(connection.close)
                    self._connected.callback(attach, None)
                    attach(connection)
                    connection.start()
                    return self._follow(connection, keep_pace)
                except _SensorGone as gone:
                    surroundings.reporter.post(NoSensor(str(gone)))
                    self._connected.close()
                    self._closing.wait(_RECONNECT_SECONDS)

    def redate(self) -> None:
        """From any thread: the clock has been set."""
        if self._archive:
            self._archive.redate()

    def close(self) -> None:
        """From another thread. Closes the source if it was opened here, and finishes the files."""
        self._closing.set()
        if self._busy.acquire(timeout=_EXIT_PATIENCE_SECONDS):
            try:
                with self._whole_run:
                    self._connected.close()
            finally:
                self._busy.release()

    def _connect(self) -> Source:
        try:
            source = self._open()
        except Exception as error:
            if not self._reconnects or isinstance(error, WrongOption | ImportError):
                raise
            raise _SensorGone(explain(error)) from None
        require(isinstance(source, Source), f"The source is {source!r:.40}, and not a Source.")
        for name in ("channels", "sample_rate"):
            require(hasattr(source, name), f"{source.name} has no {name}. Set it in __init__.")
        if source is not self._source:
            self._connected.enter_context(source)
        return source

    def _follow(self, connection: Connection, keep_pace: Callable[[], None]) -> None:
        source, self.has_begun = connection.source, True
        chunks = self._chunks(source, keep_pace)
        for chunk in first_samples(chunks, self._seconds_left * source.sample_rate):
            connection.take(chunk)
            self._seconds_left -= length(chunk) / source.sample_rate
        if not self._closing.is_set():
            self.has_ended = True
            connection.finish()

    def _chunks(self, source: Source, keep_pace: Callable[[], None]) -> Iterator[Chunk]:
        chunks = None
        while not self._closing.is_set():
            self._busy.release()
            try:
                if not source.live:
                    keep_pace()
                chunks = chunks or iter(source)
                chunk = next(chunks)
            except StopIteration:
                if source.live and not self._closing.is_set():
                    ended = f"{source.name} has ended, though it is live."
                    if self._reconnects:
                        raise _SensorGone(ended) from None
                    self.early_end = ended
                return
            except Exception as error:
                if self._closing.is_set():
                    return
                if self._reconnects and source.live:
                    raise _SensorGone(explain(error)) from None
                raise
            finally:
                self._busy.acquire()
            if not self._closing.is_set():
                require_chunk(chunk, source)
                yield chunk


def _open_by_name(name: str | os.PathLike[str], realtime: bool) -> Source:
    is_path = isinstance(name, str | os.PathLike)
    require(is_path, f"The source is {name!r:.40}. Give a name, a path or a Source.")
    return open_source(name, realtime=realtime)
