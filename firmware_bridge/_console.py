"""Shows events: JSON lines for programs, and a live line for people."""

import json
import shutil
import sys

from edge_sdk import Alarm, Decision, Event, SignalLost
from edge_sdk._base import listed
from edge_sdk._cli import printable
from edge_sdk._runtime import event_json

_ERASE_LINE = "\r\x1b[K"


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


class JsonLines:
    def notify(self, event: Event) -> None:
        print(json.dumps(event_json(event)), flush=True)

    def close(self) -> None:
        pass


class LiveLine:
    """Decisions overwrite one line; every other event stays above it."""

    def __init__(self) -> None:
        self._show("waiting for the first window")

    def notify(self, event: Event) -> None:
        if isinstance(event, Decision):
            bar = "#" * round(20 * event.probability)
            signal = (
                f"poor: {listed(event.poor_channels, 3)}" if event.poor_channels else "signal good"
            )
            self._show(
                f"{clock(event.time)}  [{bar:20}] {event.probability:.2f}  votes {event.votes}  "
                f"{signal}"
            )
        elif isinstance(event, Alarm):
            self._show(f"{clock(event.time)}  ALARM, probability {event.probability:.2f}", "\a\n")
        elif isinstance(event, SignalLost):
            self._show(
                f"{clock(event.time)}  signal lost ({event.reason}): {listed(event.channels, 3)}",
                "\n",
            )
            self._show("BLIND: no signal")
        else:
            self._show(f"{clock(event.time)}  signal restored", "\n")
            self._show("waiting for a whole window")

    def close(self) -> None:
        print()

    @staticmethod
    def _show(text: str, end: str = "") -> None:
        sys.stdout.write(
            _ERASE_LINE + printable(text)[: shutil.get_terminal_size().columns - 1] + end
        )
        sys.stdout.flush()
