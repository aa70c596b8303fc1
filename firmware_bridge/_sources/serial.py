"""The sensor board, over a serial port."""

import os
import termios
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import serial

from edge_sdk import Alarm, EdgeError, Event, SignalLost, SignalRestored
from edge_sdk._base import warn
from edge_sdk._native import LinkReader
from edge_sdk._runtime import Schedule
from firmware_bridge._panel import Panel, Press, new_id
from firmware_bridge._sources import link
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, positive
from firmware_bridge._sources.source import Gap

_KINDS = {"alarm": link.ALARM, "lost": link.SIGNAL_LOST, "restored": link.SIGNAL_RESTORED}
_PORT_ERRORS = (OSError, termios.error)  # pyserial lets the latter through, and it is no OSError
_UNHEARD_SECONDS = 60.0
_DUPLICATE_SECONDS, _LEAP_SECONDS = 2.0, 60.0
_WRAP = 1 << 32
_UNSCHEDULED_BATCH_SECONDS, _BATCH_SECONDS, _CALM_BATCH_SECONDS = 0.025, 1.0, 2.0
_PATIENCE_SECONDS = _CALM_BATCH_SECONDS + 0.25
_SILENCE_SECONDS = 0.5  # after which the reader returns by itself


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
        descriptor = self.descriptor
        if block.boot != descriptor.boot or block.channels != len(descriptor.labels):
            return None  # its scale is unknown until the next descriptor
        expected = block.counter if self._expected is None else self._expected
        ahead = (block.counter - expected + _WRAP // 2) % _WRAP - _WRAP // 2
        # A leap that the clock cannot explain is a reset of a board that reuses its boot number.
        explained = (
            -_DUPLICATE_SECONDS <= ahead / descriptor.sample_rate <= silence_seconds + _LEAP_SECONDS
        )
        missing = max(0, ahead) if explained and not self._restarted else None
        repeated = 0 if missing is None else max(0, -ahead)
        if repeated >= block.length:
            return None
        self._expected, self._restarted = (block.counter + block.length) % _WRAP, False
        return missing, block.microvolts(descriptor.microvolts_per_count, repeated)


class SerialSource(LiveSource):
    """Native code reads the port, and hands over a batch when the monitor can decide on it."""

    OPTIONS = ("baud", "timeout", "wait")
    _panel: Panel
    _heartbeat_seconds = _PATIENCE_SECONDS + 0.25

    def __init__(
        self, port: str, baud: str = "921600", timeout: str = "2", wait: str = "10"
    ) -> None:
        super().__init__(f"serial:{port}", timeout)
        self._reader, self._inbox = LinkReader(), deque[link.Message]()
        self._panel, self._warned = Panel(self._reader.poke), False
        self._schedule: Schedule | None = None
        self._disturbed = True
        self._presses: deque[int] = deque(maxlen=16)
        self._rows_off: list[int] = []
        patience, speed = positive("wait", wait), int(positive("baud", baud))
        try:
            self._port = serial.Serial(port, speed, timeout=POLL_SECONDS, exclusive=True)
        except (*_PORT_ERRORS, ValueError) as error:
            raise EdgeError(
                f"Cannot open {self.name}: {error}. Check the cable and your access."
            ) from None
        try:
            self._sequencer = Sequencer(descriptor := self._await_descriptor(patience))
            self.channels, self.sample_rate = descriptor.labels, descriptor.sample_rate
            self._begin()
        except BaseException:
            self._release()
            raise

    def notify(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self._panel.sound(new_id())
        elif isinstance(event, SignalLost | SignalRestored):
            self._panel.light(isinstance(event, SignalLost))

    def _follow(self, schedule: Schedule | None) -> None:
        self._schedule = schedule
        self._reader.expect(True, 0)
        self._reader.poke()

    def _expect(self, harmless: int, may_wait: bool = False) -> None:
        calm = 0
        if may_wait and harmless and self._schedule:
            due = self._schedule.samples_until_decision(self._yielded, harmless - 1)
            calm = min(self._pace.uncorrected(due), round(_CALM_BATCH_SECONDS * self.sample_rate))
        self._reader.expect(not harmless, self._yielded + calm)

    def _interrupt(self) -> None:
        self._reader.poke()

    def _arrived_at(self) -> float:
        return self._reader.sampled_at

    def _await_descriptor(self, seconds: float) -> link.Descriptor:
        while self._silence_seconds < seconds:
            self._receive(1, 1.0, POLL_SECONDS)
            while self._inbox:
                if isinstance(message := self._inbox.popleft(), link.Descriptor):
                    return message
        raise EdgeError(
            f"{self.name} sent no descriptor in {seconds:g} s ({self._reader.rejected} bad "
            "frames). "
            "Check the board, and the baud rate with ?baud=N."
        )

    def _receive(self, wanted: int, rate: float, seconds: float) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
            bodies, working = self._reader.wait(
                self._port.fileno(), wanted, rate, seconds, self._delivered
            )
        except _PORT_ERRORS:
            bodies, working = [], False
        self._inbox += filter(None, map(link.parse, bodies))
        if not working:  # unplugged: keep trying the same name
            self._release()
            self._closing.wait(POLL_SECONDS)

    def _wanted(self) -> int:
        if self._disturbed:  # a decision may be waiting for the signal to come back
            return 1
        if self._schedule is None:
            return max(1, int(_UNSCHEDULED_BATCH_SECONDS * self.sample_rate))
        due = self._pace.uncorrected(self._schedule.samples_until_decision(self._delivered))
        return max(1, min(due, round(_BATCH_SECONDS * self.sample_rate)))

    def _poll(self) -> Iterator[Arrival]:
        self._send()
        if not self._inbox:
            patience = self._timeout if self._timeout < _SILENCE_SECONDS else _PATIENCE_SECONDS
            seconds = min(patience, self._panel.seconds_until_resend())
            self._receive(self._wanted(), self.sample_rate, seconds)
        if self._advanced and not self._inbox:
            self._put(Gap(0))  # in silence, the monitor's thread has no other cue
        while self._inbox:
            message = self._inbox.popleft()
            self._disturbed = isinstance(message, link.Condition)
            if isinstance(message, link.Descriptor):
                self._sequencer.describe(message)
            elif isinstance(message, link.Ack):
                self._panel.acknowledge(message.id)
            elif isinstance(message, link.Condition):
                self._rows_off = [
                    i for i in range(len(self.channels)) if message.leads_off >> i & 1
                ]
                self._panel.leads_off = tuple(self.channels[i] for i in self._rows_off)
                self._panel.battery_percent = message.battery_percent
                self._put(Gap(0))  # wakes the monitor's thread to the news
            elif isinstance(message, link.Button):
                self._hear(message)
                self._put(Gap(0))
            elif arrival := self._sequencer.place(message, self._silence_seconds):
                if arrival[0] is None:
                    self._panel.board_restarted()
                if self._panel.leads_off:
                    arrival[1][self._rows_off] = np.nan
                yield arrival

    def _hear(self, button: link.Button) -> None:
        if button.token not in self._presses:
            self._presses.append(button.token)
            ago = button.milliseconds_ago / 1000
            self._panel.presses.append(Press("mark" if button.kind == link.MARK else "cancel", ago))
        self._write(link.encode_button_ack(button.token))

    def _send(self) -> None:
        clock = time.monotonic()
        if event := self._panel.event_due(clock):
            self._write(link.encode_event(event[0], _KINDS[event[1]]))
            unheard = self._panel.unheard_seconds() > _UNHEARD_SECONDS
            if unheard and not self._warned:
                warn(f"{self.name} has not acknowledged an alarm; its buzzer may not have sounded.")
            self._warned = unheard
        if beat := self._panel.heartbeat_due(clock):
            self._write(frame := link.encode_heartbeat(*beat))
            self._reader.repeat(frame)

    def _write(self, frame: bytes) -> None:
        # pyserial would wait out its timeout each time a board does not read, and fall behind.
        with suppress(*_PORT_ERRORS):
            os.write(self._port.fileno(), frame)

    def _release(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()
