"""Keeps the service supplied with the active model, and sees that model through its trial."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue

from edge_sdk import EdgeError
from edge_sdk._runtime import Pipeline
from firmware_bridge._device import MAX_TRIAL_STARTS, DeviceFolder, Slot, State
from firmware_bridge._sources import Source

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Loaded:
    sha256: str
    pipeline: Pipeline


class ModelSupply:
    """Loading and the device's lock can take minutes, so both stay off the stream's thread."""

    def __init__(self, device: DeviceFolder, source: Source, log: Callable[..., None]) -> None:
        self._device, self._source, self._log = device, source, log
        self.ready: SimpleQueue[Loaded] = SimpleQueue()
        self.healthy: str | None = None
        """Set to a model's hash once it has passed its trial."""
        self._seen = ""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> Loaded:
        loaded = self._load_active(self._device.state())
        self._thread.start()
        return loaded

    def stop(self, orderly: bool) -> None:
        self._stop.set()
        self._thread.join()
        with suppress(EdgeError, OSError):
            self._confirm(self._device.state())
            if orderly:
                self._device.count_trial_start(self._seen, -1)

    def _watch(self) -> None:
        complaint = None
        while not self._stop.wait(_POLL_SECONDS):
            try:
                state = self._device.state()
                self._confirm(state)
                if state.active and state.active.sha256 != self._seen:
                    self.ready.put(self._load_active(state))
            except (EdgeError, OSError) as error:
                if complaint != (complaint := str(error)):
                    self._log("model_error", reason=complaint)

    def _confirm(self, state: State) -> None:
        if slot := state.on_trial(self.healthy):
            self._device.confirm(slot.sha256)
            self._log("model_confirmed", sha256=slot.sha256)

    def _load_active(self, state: State) -> Loaded:
        active, previous = state.active, state.previous
        if active is None:
            raise EdgeError(f"{self._device.path} has no model. Run `edge-sdk flash` first.")
        self._seen = active.sha256
        if previous and not active.confirmed and active.trial_starts >= MAX_TRIAL_STARTS:
            with suppress(EdgeError):  # with no fallback that works, a shaky model beats none
                return self._revert(
                    state,
                    active,
                    previous,
                    f"the service crashed {active.trial_starts} times on trial",
                )
        if not active.confirmed:
            with suppress(OSError):  # a full disk must not keep the alarm from running
                self._device.count_trial_start(active.sha256, +1)
        pipeline = None
        try:
            pipeline = self._device.load(active, state)
            return self._attached(active, pipeline)
        except (EdgeError, OSError) as error:
            # If a proven model loads but cannot be fed, the source is at fault.
            if previous and not (pipeline and active.confirmed):
                with suppress(EdgeError):
                    return self._revert(state, active, previous, str(error))
            with suppress(OSError):
                self._device.count_trial_start(active.sha256, -1)
            raise

    def _revert(self, state: State, active: Slot, previous: Slot, reason: str) -> Loaded:
        loaded = self._attached(previous, self._device.load(previous, state))
        with suppress(OSError):
            self._device.rollback(active.sha256, reason)
            self._seen = previous.sha256
        self._log("model_reverted", sha256=active.sha256, reason=reason)
        return loaded

    def _attached(self, slot: Slot, pipeline: Pipeline) -> Loaded:
        pipeline.attach(self._source.channels, self._source.sample_rate, self._source.name)
        return Loaded(slot.sha256, pipeline)
