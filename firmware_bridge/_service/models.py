"""Keeps the service supplied with the active model, and sees that model through its trial."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from queue import SimpleQueue

from edge_sdk import EdgeError
from edge_sdk._runtime import Pipeline
from firmware_bridge._device import (
    DAMAGE,
    STATE_FILES,
    DeviceFolder,
    Slot,
    State,
    Unreadable,
    is_damaged,
)
from firmware_bridge._service.changes import Changes
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._service.worker import Worker
from firmware_bridge._sources import Source
from firmware_bridge._supervisor import crashes_on_trial, may_stand_in

_POLL_SECONDS, _RETRY_SECONDS = 1.0, 3.0
_DISK_PATIENCE_SECONDS = 3.0


@dataclass(frozen=True)
class Loaded:
    slot: Slot
    pipeline: Pipeline


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, EdgeError | OSError) else repr(error)


class ModelSupply:
    """Loading can take minutes, so it stays off the stream's thread.

    Every change to the folder may fail, hang or find it locked. None keeps a model from running,
    and each is tried again later. With nothing left to try, it sleeps until the state changes.
    """

    def __init__(
        self,
        device: DeviceFolder,
        source: Source,
        reporter: Reporter,
        counted: str | None,
    ) -> None:
        self._device, self._source = device, source
        self._reporter = reporter
        self._disk = Worker()
        self.ready: SimpleQueue[Loaded | None] = SimpleQueue()
        """None means that the running model must stop, with nothing to take its place."""
        self._healthy: str | None = None
        self.counted = counted
        """The model on trial against which this start counts until it ends in good order."""
        self.fault: str | None = None
        self._running: Slot | None = None
        self._tried: Slot | None = None
        self._retry_at = self._chores_at = 0.0
        self._stop = threading.Event()
        self._changes = Changes(device.path, STATE_FILES)
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        self._changes.watch()
        self._look()
        self._thread.start()

    def vouch_for(self, sha256: str) -> None:
        """That model has passed its trial."""
        if sha256 != self._healthy:
            self._healthy = sha256
            self._changes.wake()

    def stop(self, orderly: bool) -> None:
        self._stop.set()
        self._changes.wake()
        if self._thread.is_alive():
            self._thread.join(_RETRY_SECONDS)
        else:
            self._changes.close()
        with suppress(EdgeError, OSError):
            self._confirm(self._device.state())
        if orderly:
            self._uncount()
        else:
            self.counted = None
        self._disk.close(0.0)

    def _watch(self) -> None:
        with closing(self._changes):
            self._changes.wait(_POLL_SECONDS)
            while not self._stop.is_set():
                watched = self._changes.watch()
                self._changes.wait(None if self._look() and watched else _POLL_SECONDS)

    def _look(self) -> bool:
        """Returns whether all is done that the state calls for."""
        done = False
        try:
            state = self._device.state()
            if time.monotonic() >= self._chores_at:
                self._chores_at = time.monotonic() + _RETRY_SECONDS
                damaged = is_damaged(self._device.path)
                self._reporter.problem("state", DAMAGE if damaged else None)
                with suppress(OSError):
                    self._change(self._device.mend)
                    self._count(state.on_trial(self._running.sha256) if self._running else None)
                    done = not damaged
                state = self._device.state()
            running = self._running
            self._follow(state)
            with suppress(OSError):
                self._confirm(state)
                return done and not self.fault and self._running is running
        except Exception as error:  # whatever it was, the next flash must still be noticed
            self._complain(explain(error))
        return False

    def _complain(self, fault: str | None) -> None:
        if fault and fault != self.fault:
            self._reporter.note("model_error", reason=fault)
        self.fault = fault
        self._reporter.problem("model", fault if self._running else None)

    def _follow(self, state: State) -> None:
        active, running = state.active, self._running
        if active is None:
            self._supply(None)
            raise EdgeError(f"{self._device.path} has no model. Run `edge-sdk flash` first.")
        if running and running.sha256 == active.sha256:
            self._tried = None
            return self._complain(None)
        if active == self._tried and time.monotonic() < self._retry_at:
            return
        try:
            self._supply(self._load_active(state, active))
            self._complain(None)
        except Exception as error:
            self._uncount()
            self._fall_back(state, active, error)
        finally:
            with suppress(EdgeError, OSError):
                latest = self._device.state().active
                self._tried = latest if latest and latest.sha256 == active.sha256 else active
            self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _load_active(self, state: State, active: Slot) -> Loaded:
        crashes = crashes_on_trial(active, self.counted == active.sha256)
        # With no fallback that works, a shaky model beats none.
        if crashes and self._fallback(state, active):
            raise EdgeError(f"the service crashed {crashes} times on trial")
        with suppress(OSError):
            self._count(state.on_trial(active.sha256))
        return self._load(active, state)

    def _fall_back(self, state: State, active: Slot, error: Exception) -> None:
        running, reason = self._running, explain(error)
        if not (running and may_stand_in(running, active, state)):
            self._supply(self._fallback(state, active))
        if self._running and reason != self.fault:
            self._reporter.note("model_reverted", sha256=active.sha256, reason=reason)
        self._complain(reason)
        # Only a model that failed its trial gives up its place. Any other is tried again.
        failed = not active.confirmed and not isinstance(error, Unreadable | OSError)
        if (
            failed
            and self._running
            and state.previous
            and state.same_wearer(state.previous, active)
        ):
            with suppress(EdgeError, OSError):
                self._change(partial(self._device.rollback, active.sha256, reason))

    def _fallback(self, state: State, active: Slot) -> Loaded | None:
        if state.previous and state.same_wearer(state.previous, active):
            with suppress(Exception):
                return self._load(state.previous, state)
        return None

    def _load(self, slot: Slot, state: State) -> Loaded:
        pipeline = self._device.load(slot, state)
        pipeline.attach(self._source.channels, self._source.sample_rate, self._source.name)
        return Loaded(slot, pipeline)

    def _supply(self, loaded: Loaded | None) -> None:
        if loaded or self._running:
            self._running = None
            if loaded:
                self._running = replace(loaded.slot, subject_id=loaded.pipeline.manifest.subject_id)
            self.ready.put(loaded)

    def _change(self, change: Callable[[], None]) -> None:
        """Raises TimeoutError rather than let a disk that hangs keep a model from running."""
        self._disk.call(change, _DISK_PATIENCE_SECONDS)

    def _count(self, slot: Slot | None) -> None:
        if slot and self.counted != slot.sha256 and not self._stop.is_set():
            self._change(partial(self._add_start, slot.sha256, +1))

    def _uncount(self) -> None:
        if self.counted:
            with suppress(EdgeError, OSError):
                self._change(partial(self._add_start, self.counted, -1))

    def _add_start(self, sha256: str, starts: int) -> None:
        self._device.count_trial_start(sha256, starts)
        self.counted = sha256 if starts > 0 else None

    def _confirm(self, state: State) -> None:
        if slot := state.on_trial(self._healthy):
            self._change(partial(self._record_success, slot.sha256))

    def _record_success(self, sha256: str) -> None:
        self._device.confirm(sha256)
        self.counted = None
        self._reporter.note("model_confirmed", sha256=sha256)
