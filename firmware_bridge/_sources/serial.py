"""The sensor board, over a serial port."""

import math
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
from firmware_bridge._clock import uptime
from firmware_bridge._panel import Panel, new_id
from firmware_bridge._sources import link
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, positive
from firmware_bridge._sources.source import Gap, PressKind

_KINDS = {"alarm": link.ALARM, "lost": link.SIGNAL_LOST, "restored": link.SIGNAL_RESTORED}
_PORT_ERRORS = (OSError, termios.error)  # pyserial lets the latter through, and it is no OSError
_PRESSES: dict[int, PressKind] = {link.MARK: "mark", link.CANCEL: "cancel", link.HELP: "help"}
_SAME_PRESS_SECONDS, _BOARD_CLOCK_ERROR = 1.0, 0.05
_CONDITION_SECONDS = 3.0  # in which a board that has restarted repeats its condition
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
        # A board that reuses its boot number shows a reset only by counting from zero again. After
        # a long run, that looks like a leap forward.
        plausible = (silence_seconds + _LEAP_SECONDS) * descriptor.sample_rate
        went_back = ahead < -_DUPLICATE_SECONDS * descriptor.sample_rate
        was_reset = self._restarted or went_back or block.counter <= plausible < ahead
        missing = None if was_reset else max(0, ahead)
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
        self._presses: deque[tuple[int, int, float]] = deque(maxlen=16)
        """The token, kind and time of the latest."""
        self._rows_off: list[int] = []
        self._condition = link.Condition(None, 0)
        self._condition_expires = math.inf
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
            self._panel.sound([*self._panel.alarms, new_id()])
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
        return uptime() - (time.monotonic() - self._reader.sampled_at)

    def _await_descriptor(self, seconds: float) -> link.Descriptor:
        conditions: list[link.Message] = []
        while self._silence_seconds < seconds:
            self._receive(1, 1.0, POLL_SECONDS)
            while self._inbox:
                message = self._inbox.popleft()
                if isinstance(message, link.Condition):
                    conditions = [message]
                elif isinstance(message, link.Descriptor):
                    self._inbox.extendleft(conditions)  # which can be read now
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
            if isinstance(message, link.Condition):
                self._take_condition(message)
                continue
            self._disturbed = False
            if isinstance(message, link.Descriptor):
                self._sequencer.describe(message)
            elif isinstance(message, link.Ack):
                self._take_ack(message)
            elif isinstance(message, link.Button):
                self._take_press(message)
            elif arrival := self._sequencer.place(message, self._silence_seconds):
                if arrival[0] is None:
                    self._panel.board_restarted()
                    self._presses.clear()
                    self._condition_expires = uptime() + _CONDITION_SECONDS
                if self._rows_off:
                    arrival[1][self._rows_off] = np.nan
                yield arrival
        if self._condition_expires < self._last_arrival:  # its new firmware reports none
            self._take_condition(link.Condition(None, 0))

    def _take_condition(self, condition: link.Condition) -> None:
        self._condition_expires = math.inf
        if condition == self._condition:
            return
        self._condition, self._disturbed = condition, True
        self._rows_off = [i for i in range(len(self.channels)) if condition.leads_off >> i & 1]
        self.leads_off = tuple(self.channels[i] for i in self._rows_off)
        self.battery_percent = condition.battery_percent
        self._put(Gap(0))  # wakes the monitor's thread to the news

    def _take_ack(self, ack: link.Ack) -> None:
        before = self._panel.state
        self._panel.acknowledge(ack.id)
        if self._panel.state != before:
            self._put(Gap(0))

    def _take_press(self, button: link.Button) -> None:
        """Unless a device is there to act on it, the board keeps it and sends it again."""
        if not (listener := self._on_press):
            return
        seconds_ago = button.milliseconds_ago / 1000
        pressed_at = uptime() - seconds_ago
        # A board that reuses its boot number reuses its tokens too, so the time tells them apart.
        earliest = pressed_at - _SAME_PRESS_SECONDS - _BOARD_CLOCK_ERROR * seconds_ago
        is_repeat = any(
            (token, kind) == (button.token, button.kind) and known_at >= earliest
            for token, kind, known_at in self._presses
        )
        if not is_repeat and button.kind in _PRESSES:
            self._presses.append((button.token, button.kind, pressed_at))
            listener(_PRESSES[button.kind], seconds_ago)
            self._put(Gap(0))
        self._write(link.encode_button_ack(button.token))

    def _send(self) -> None:
        clock = time.monotonic()
        if event := self._panel.event_due(clock):
            self._write(link.encode_event(event[0], _KINDS[event[1]]))
            unheard = event[1] == "alarm" and self._panel.state == "silent"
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
