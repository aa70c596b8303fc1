"""Feeds the supervisor time and facts, and hands each of its actions to a worker.

    the stream, the board, the folder, a timer ──facts──▶ supervisor
    supervisor ──actions──▶ routes, the disk, the board, listeners

One lock guards the supervisor. Under it, work is only ever queued.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from edge_sdk import EdgeError
from edge_sdk._base import require
from firmware_bridge._clock import uptime
from firmware_bridge._device import (
    DeviceFolder,
    notify_systemd,
    read_undelivered,
    sole_service,
    stored_health,
)
from firmware_bridge._panel import new_id
from firmware_bridge._service.connection import Connection, Surroundings
from firmware_bridge._service.disk import Disk
from firmware_bridge._service.listeners import Listener, Listeners
from firmware_bridge._service.models import explain
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._service.requests import Requests
from firmware_bridge._service.routes import (
    Callback,
    Command,
    Notification,
    Route,
    fingerprint,
    read_urls,
    require_plain_function,
)
from firmware_bridge._service.stream import Stream
from firmware_bridge._sources import Source
from firmware_bridge._supervisor import (
    BOARD,
    NOTIFY,
    Action,
    Announce,
    Confirm,
    Fact,
    FeedWatchdog,
    ForgetMute,
    Heartbeat,
    Inheritance,
    LimitRefractory,
    Log,
    Mark,
    Now,
    Outcome,
    Pressed,
    Publish,
    Redate,
    Remove,
    Send,
    Settings,
    Sound,
    Stopping,
    Store,
    Supervisor,
    Warn,
)
from firmware_bridge.messages import Message

Handler = str | Callable[[Message], object] | None

_LOCK_PATIENCE_SECONDS = 0.3
_EXIT_WAIT_SECONDS = 5.0
_LAST_CHUNK_SECONDS = 2.0
_MOST_BACKLOG_OF_A_REPLAY = 500


def unit_file() -> str:
    """The systemd unit."""
    return Path(__file__).with_name("edge-sdk.service").read_text()


def _now() -> Now:
    return Now(uptime(), time.time())


class Service:
    """One run of a device. `handlers` has a command, a function or None for each named route."""

    def __init__(
        self,
        folder: Path,
        handlers: Mapping[str, Handler],
        urls: Sequence[str],
        name: str | None,
        grace_seconds: float,
        cancel_window_seconds: float,
    ) -> None:
        self._device = DeviceFolder(folder, _LOCK_PATIENCE_SECONDS)
        self._device.require_device()
        self._handlers, self._urls = handlers, urls
        self._name = name or os.uname().nodename
        self._grace_seconds, self._cancel_window_seconds = grace_seconds, cancel_window_seconds
        self._reporter = Reporter(self._post)
        self._routes: dict[str, Route] = {}
        self._connection: Connection | None = None
        self._sounding: tuple[int, ...] = ()
        self._lock = threading.Lock()
        self._step_due = self._timer_rings_at = 0.0
        self._wake_timer: SimpleQueue[None] = SimpleQueue()
        self._is_over, self._is_closed = threading.Event(), False
        self._error: BaseException | None = None
        self._stream_thread: threading.Thread | None = None

    def run(self, stream: Stream, listener: Listener | None, stop: threading.Event | None) -> None:
        """Until the stream ends, `stop` is set, or something fails, whose error it raises."""
        self._stream = stream
        if listener is not None:
            with self._failing_the_start():
                require_plain_function("listener", listener)
        with ExitStack() as stack:
            stack.enter_context(sole_service(self._device.path))
            self._listeners = Listeners(None if self._error else listener, self._reporter)
            stack.callback(lambda: self._listeners.close(stream.has_ended))
            surroundings = self._begin(self._settings(self._open_routes(), stream.has_board))
            stack.callback(self._end, stream, surroundings, stop)
            self._requests = Requests(self._device, self._reporter)
            self._requests.start()
            stack.callback(self._requests.close)
            self._start(self._keep_time)
            if stop:
                self._start(partial(self._await_stop, stop))
            if not self._error:
                follow = partial(stream.run, surroundings, self._attach, self._keep_pace)
                self._stream_thread = self._start(follow)
            self._is_over.wait()
        if self._error:
            raise self._error

    # Starting and ending

    @contextmanager
    def _failing_the_start(self) -> Iterator[None]:
        """The service starts despite a mistake, but only to tell the carer by the good routes."""
        try:
            yield
        except EdgeError as error:
            self._fail(error)

    def _open_routes(self) -> dict[str, str]:
        """Returns the fingerprint of each that works."""
        openers: dict[str, Callable[[], Route]] = {}
        targets: dict[str, object] = dict(self._handlers)
        for route, handler in self._handlers.items():
            if isinstance(handler, str):
                option = f"--{route.replace('_', '-')}"
                openers[route] = partial(Command, option, handler, self._listeners.say)
            elif handler is not None:
                openers[route] = partial(Callback, route, handler)
        for position, url in enumerate(self._read_urls(), 1):
            if url is not None:
                route = f"{NOTIFY}{position}"
                openers[route], targets[route] = partial(Notification, position, url), url
        for route, opener in openers.items():
            with self._failing_the_start():
                self._routes[route] = opener()
        return {route: fingerprint(targets[route]) for route in self._routes}

    def _read_urls(self) -> list[str | None]:
        """A file that cannot be read keeps the place of one URL, so later ones keep their names."""
        urls: list[str | None] = []
        with self._failing_the_start():
            require(not isinstance(self._urls, str), "notify is one string. Give a list of URLs.")
            for value in self._urls:
                found: Sequence[str | None] = [None]
                with self._failing_the_start():
                    found = read_urls(value)
                urls += found
        return urls

    def _settings(self, fingerprints: dict[str, str], has_board: bool) -> Settings:
        routes = tuple(fingerprints)
        settings = Settings(routes, self._name, has_board=has_board, fingerprints=fingerprints)
        with self._failing_the_start():
            settings = replace(
                settings,
                grace_seconds=self._grace_seconds,
                cancel_window_seconds=self._cancel_window_seconds,
            )
        return settings

    def _begin(self, settings: Settings) -> Surroundings:
        folder, subject_id = self._device.path, None
        with suppress(EdgeError, OSError):
            subject_id = self._device.state().wearer
        health, memory, alive_at = stored_health(folder)
        left = read_undelivered(folder)
        past = Inheritance(health, memory, alive_at, list(left.values()), subject_id)
        self._supervisor = supervisor = Supervisor(settings, past, _now(), new_id)
        self._disk = Disk(folder, left, self._reporter)
        notify_systemd("READY=1")
        return Surroundings(
            self._device,
            self._reporter,
            self._listeners,
            lambda: supervisor.can_alarm,
            memory.counted_start,
        )

    def _end(
        self, stream: Stream, surroundings: Surroundings, stop: threading.Event | None
    ) -> None:
        self._is_over.set()
        try:
            stream.close()
        except Exception as error:
            self._fail(error)
        # A connection is left only if its model is still loading, which is no crash on trial.
        counted_start = (self._connection or surroundings).counted_start
        if isinstance(self._error, Exception):
            reason = "crashed" if stream.has_begun else "start_failed"
            self._post(Stopping(reason, explain(self._error), counted_start))
        elif stream.early_end and not (self._error or (stop and stop.is_set())):
            self._post(Stopping("source_ended", stream.early_end, counted_start))
        else:
            self._post(Stopping(counted_start=counted_start))
        deadline = time.monotonic() + _EXIT_WAIT_SECONDS
        while self._supervisor.is_sending and time.monotonic() < deadline:
            time.sleep(0.01)
            self._post(None)
        with self._lock:
            self._is_closed = True
        self._wake_timer.put(None)
        self._disk.close()
        if self._stream_thread:  # it holds the model, which must be freed before Python exits
            self._stream_thread.join(_LAST_CHUNK_SECONDS)

    def _start(self, task: Callable[[], None]) -> threading.Thread:
        """The service ends when any of these threads does."""

        def run() -> None:
            try:
                task()
            except BaseException as error:
                self._fail(error)
            self._is_over.set()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self._is_over.set()

    def _await_stop(self, stop: threading.Event) -> None:
        while not (stop.wait(_EXIT_WAIT_SECONDS) or self._is_over.is_set()):
            pass

    # Facts in

    def _post(self, fact: Fact | None) -> None:
        with self._lock:
            if self._is_closed:
                return
            try:
                for action in self._supervisor.step(now := _now(), fact):
                    self._perform(action)
            except Exception as error:  # a crash reaches the carer, and systemd starts afresh
                return self._fail(error)
            self._step_due = now.uptime + self._supervisor.rest_seconds
            if self._step_due < self._timer_rings_at:
                self._timer_rings_at = 0.0
                self._wake_timer.put(None)

    def _keep_time(self) -> None:
        """While all is well, each chunk puts the next step off, and this only finds that it has."""
        while not self._is_closed:
            if uptime() >= self._step_due:
                self._post(None)
            self._disk.check()
            with self._lock:
                self._timer_rings_at = self._step_due
                seconds = max(0.01, self._step_due - uptime())
            try:
                self._wake_timer.get(timeout=seconds)
            except Empty:
                continue

    def _attach(self, connection: Connection | None) -> None:
        with self._lock:
            if self._connection:
                self._connection.source._on_press = None
            self._connection, self._listeners.source = connection, None
            if not connection:
                return
            source = connection.source
            self._listeners.is_replay = not source.live
            source._on_press = lambda *press: self._post(Pressed(*press))
            if source._panel:
                source._panel.on_sounded = lambda id: self._post(Outcome(BOARD, id))
                source._panel.sound(self._sounding)
            elif type(source).notify is not Source.notify:
                self._listeners.source = source.notify

    def _keep_pace(self) -> None:
        disk, listeners = self._disk.worker, self._listeners.worker
        while not self._is_over.is_set() and (
            listeners.backlog > _MOST_BACKLOG_OF_A_REPLAY
            or (disk.backlog > _MOST_BACKLOG_OF_A_REPLAY and not disk.is_stuck)
        ):
            time.sleep(0.005)

    # Actions out

    def _perform(self, action: Action) -> None:
        connection = self._connection
        panel = connection.source._panel if connection else None
        match action:
            case Log():
                self._disk.log(action)
            case Announce(event):
                self._listeners.announce(event)
            case Heartbeat(reason, alarms_waiting, light) if panel:
                panel.beat(reason, alarms_waiting)
                if light is not None:
                    panel.light(light)
            case Publish():
                self._disk.publish(action)
            case FeedWatchdog():
                notify_systemd("WATCHDOG=1")
            case Send(route, message):
                threading.Thread(target=self._send, args=(route, message), daemon=True).start()
            case Sound(ids):
                self._sounding = ids
                if panel:
                    panel.sound(ids)
            case Store(item):
                self._disk.store(item)
            case Remove(item):
                self._disk.remove(item)
            case Warn(text):
                self._listeners.warn(text)
            case Redate():
                self._stream.redate()
            case ForgetMute():
                self._disk.worker.submit(partial(self._requests.forget, self._requests.mute))
            case Mark() | LimitRefractory() | Confirm() if connection:
                connection.obey(action)

    def _send(self, route: str, message: dict[str, Any]) -> None:
        try:
            error = self._routes[route](message)
        except Exception as failure:
            error = explain(failure)
        self._post(Outcome(route, message["id"], error))
