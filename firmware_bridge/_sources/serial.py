"""The sensor board, over a serial port."""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import serial

from edge_sdk import Alarm, EdgeError, Event, SignalLost, SignalRestored
from edge_sdk._base import warn
from firmware_bridge._sources import link
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, positive

_KINDS = {Alarm: link.ALARM, SignalLost: link.SIGNAL_LOST, SignalRestored: link.SIGNAL_RESTORED}
_RESEND_SECONDS, _GIVE_UP_SECONDS = 0.25, 60.0
_DUPLICATE_SECONDS, _LEAP_SECONDS = 2.0, 60.0
_WRAP = 1 << 32


class Sequencer:
    """Turns the board's counter into how many samples are missing before each block."""

    def __init__(self, descriptor: link.Descriptor) -> None:
        self.descriptor = descriptor
        self._expected: int | None = None
        self._restarted = False

    def describe(self, new: link.Descriptor) -> None:
        old, self.descriptor = self.descriptor, new
        if (new.labels, new.sample_rate) != (old.labels, old.sample_rate):
            raise EdgeError("The board changed its channels or rate. Start the run again.")
        self._restarted |= new.boot != old.boot

    def place(self, block: link.Block, silence_seconds: float) -> Arrival | None:
        descriptor, counts = self.descriptor, block.counts
        if block.boot != descriptor.boot or len(counts) != len(descriptor.labels):
            return None  # its scale is unknown until the next descriptor
        expected = block.counter if self._expected is None else self._expected
        ahead = (block.counter - expected + _WRAP // 2) % _WRAP - _WRAP // 2
        # A leap that the clock cannot explain is a reset of a board that reuses its boot number.
        explained = (
            -_DUPLICATE_SECONDS <= ahead / descriptor.sample_rate <= silence_seconds + _LEAP_SECONDS
        )
        missing = max(0, ahead) if explained and not self._restarted else None
        if missing is not None and ahead < 0:
            counts = counts[:, -ahead:]
            if not counts.size:
                return None
        self._expected, self._restarted = (block.counter + block.counts.shape[1]) % _WRAP, False
        return missing, (counts * descriptor.microvolts_per_count).astype(np.float32, order="C")


class SerialSource(LiveSource):
    OPTIONS = ("baud", "timeout", "wait")

    def __init__(
        self, port: str, baud: str = "921600", timeout: str = "2", wait: str = "10"
    ) -> None:
        super().__init__(f"serial:{port}", timeout)
        self._decoder, self._inbox = link.Decoder(), deque[link.Message]()
        self._outbox: deque[tuple[int, int, float]] = deque(maxlen=64)
        self._next_id, self._resend_at = int.from_bytes(os.urandom(3), "little"), 0.0
        patience, speed = positive("wait", wait), int(positive("baud", baud))
        try:
            self._port = serial.Serial(
                port, speed, timeout=POLL_SECONDS, write_timeout=POLL_SECONDS, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise EdgeError(
                f"Cannot open {self.name}: {error}. Check the cable and your access."
            ) from None
        try:
            self._sequencer = Sequencer(descriptor := self._await_descriptor(patience))
            self.channels, self.sample_rate = descriptor.labels, descriptor.sample_rate
            self._begin()
        except BaseException:
            self._port.close()
            raise

    def notify(self, event: Event) -> None:
        if kind := _KINDS.get(type(event)):
            self._next_id = (self._next_id + 1) % _WRAP
            with self._changed:
                self._outbox.append((self._next_id, kind, time.monotonic() + _GIVE_UP_SECONDS))

    def _await_descriptor(self, seconds: float) -> link.Descriptor:
        while self._silence_seconds < seconds:
            self._receive()
            while self._inbox:
                if isinstance(message := self._inbox.popleft(), link.Descriptor):
                    return message
        raise EdgeError(
            f"{self.name} sent no descriptor in {seconds:g} s ({self._decoder.rejected} bad "
            "frames). "
            "Check the board, and the baud rate with ?baud=N."
        )

    def _receive(self) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
            self._inbox += self._decoder.feed(self._port.read(max(1, self._port.in_waiting)))
        except OSError:  # unplugged: keep trying the same name
            self._port.close()
            self._closing.wait(POLL_SECONDS)

    def _poll(self) -> Iterator[Arrival]:
        self._send()
        self._receive()
        while self._inbox:
            message = self._inbox.popleft()
            if isinstance(message, link.Descriptor):
                self._sequencer.describe(message)
            elif isinstance(message, link.Ack):
                with self._changed:
                    if self._outbox and self._outbox[0][0] == message.id:
                        self._outbox.popleft()
                        self._resend_at = 0.0
            elif arrival := self._sequencer.place(message, self._silence_seconds):
                yield arrival

    def _send(self) -> None:
        """One event at a time, again and again until the board acknowledges it."""
        clock = time.monotonic()
        with self._changed:
            while self._outbox and self._outbox[0][2] < clock:
                if self._outbox.popleft()[1] == link.ALARM:
                    warn(
                        f"{self.name} did not acknowledge an alarm; its buzzer may not have "
                        "sounded."
                    )
            if not self._outbox or clock < self._resend_at:
                return
            id, kind, _ = self._outbox[0]
        self._resend_at = clock + _RESEND_SECONDS
        with suppress(OSError):
            self._port.write(link.encode_event(id, kind))

    def _release(self) -> None:
        self._port.close()
