"""The clocks: one that can be set, for dates, and one that cannot, for durations."""

import time
from datetime import datetime, timezone
from pathlib import Path

_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_LEAST_STEP_SECONDS = 2.0


def uptime() -> float:
    """Seconds since the machine started. Unlike `time.monotonic`, it counts a suspend."""
    return time.clock_gettime(_UPTIME)


def boot_id() -> str | None:
    """Two uptimes can be compared only if this was the same for both."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None


def utc_text(unix: float) -> str:
    """A time stamp, as a device's files and messages give it."""
    return datetime.fromtimestamp(unix, timezone.utc).isoformat(timespec="milliseconds")


class StreamDates:
    """Dates the moments of a stream that begins now, by what the wall clock says when asked.

    A device without a battery-backed clock starts in 1970, and learns the date later.
    """

    def __init__(self) -> None:
        self._began_uptime = uptime()
        self._began_unix = time.time()

    def at(self, seconds: float) -> datetime:
        """The local time of that second of the stream."""
        began_unix = time.time() - (uptime() - self._began_uptime)
        if abs(began_unix - self._began_unix) > _LEAST_STEP_SECONDS:
            self._began_unix = began_unix
        return datetime.fromtimestamp(self._began_unix + seconds)
