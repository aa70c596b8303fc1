"""What a table's time stamps and sample counter say of its rate, its gaps and its start."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, warn
from edge_sdk._recordings.formats.text_tables.cells import DAY_SECONDS
from edge_sdk._recordings.recording import Recording

Column = NDArray[np.float64]
Lost = dict[int, int]
"""By the index of a stored sample, how many are missing before it."""

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_UNIX_SECONDS = (1e8, 1e10)
_PAUSE_SECONDS = 0.25


def unix_unit(stamp: float) -> float | None:
    """Seconds per unit, if this is a Unix time in s, ms, µs or ns."""
    units = (1, 1e-3, 1e-6, 1e-9)
    return next((u for u in units if _UNIX_SECONDS[0] < stamp * u < _UNIX_SECONDS[1]), None)


def shortest_pause(stamps: Column) -> float:
    """The longest step that is no sign of lost samples. A clock of arrival times is jittery."""
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        return _PAUSE_SECONDS
    tick = float(np.median(steps[steps > 0]))
    is_regular = np.mean(np.abs(steps - tick) < 0.4 * tick) > 0.98
    return 1.6 * tick if is_regular else max(_PAUSE_SECONDS, 4 * tick)


def rows_per_second(stamps: Column) -> float | None:
    """Outside pauses. None if the clock does not advance."""
    steps = np.diff(stamps)
    ticks = np.flatnonzero(steps)
    if len(ticks) > 1 and len(ticks) < len(steps):  # a coarse clock counts from tick to tick
        steps = steps[ticks[0] + 1 : ticks[-1] + 1]
    steady = steps[np.abs(steps) < shortest_pause(stamps)]
    return float(len(steady) / steady.sum()) if steady.sum() > 1e-9 else None


def nominal_rate(path: Path, measured: float) -> float:
    """The rate that the amplifier was set to, which its clock misses by a little."""
    if abs(measured - round(measured)) < 2e-5 * measured:
        return float(round(measured))
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    if abs(usual - measured) <= 0.02 * usual:
        return float(usual)
    rate = round(measured, 2)
    warn(f"{path.name}: its time stamps give an unusual rate, {rate:g} Hz. Were samples lost?")
    return rate


def lost_by_counter(counter: Column) -> Lost:
    """Samples that a Cyton's one-byte counter shows lost. Other boards count differently."""
    if counter.max() != 255 or counter.min() < 0:
        return {}
    steps = np.diff(counter).astype(np.int64) % 256
    if np.count_nonzero(steps == 1) < 0.9 * len(steps):
        return {}
    return {int(i) + 1: int(steps[i]) - 1 for i in np.flatnonzero(steps > 1)}


def with_pauses(path: Path, stamps: Column, rate: float, counted: Lost, shortest: float) -> Lost:
    """A pause lost samples only if those after it stay late, rather than catch up."""
    steps = np.diff(stamps)
    if np.any(steps < -1):
        warn(f"{path.name}: its time stamps run backwards. Reading the rows in their order.")
    advances = np.ones(len(stamps))
    advances[list(counted)] += list(counted.values())
    lateness, reach = stamps - np.cumsum(advances) / rate, round(2 * rate)
    pauses = (np.flatnonzero(steps > shortest) + 1).tolist()
    lost = dict(counted)
    for before, index, after in zip([0, *pauses], pauses, [*pauses[1:], len(stamps)], strict=False):
        earlier = lateness[max(before, index - reach) : index].min()
        delay = lateness[index : min(after, index + reach)].min() - earlier
        if delay > 1e9:
            raise EdgeError(f"{path} has a damaged time stamp at sample {index}. Remove its row.")
        if delay > (shortest - 1 / rate) / 2 and (missing := round(delay * rate)):
            lost[index] = lost.get(index, 0) + missing
    return lost


def set_start(recording: Recording, unix_seconds: float) -> None:
    """In local time if the file gives the time of day too, and otherwise in UTC."""
    if unix_unit(unix_seconds) != 1:
        return
    if recording._clock_seconds is None:
        recording._clock_seconds = float(unix_seconds % DAY_SECONDS)
    zone = (recording._clock_seconds - unix_seconds + 39600) % DAY_SECONDS - 39600
    recording.start = datetime(1970, 1, 1) + timedelta(0, unix_seconds + 900 * round(zone / 900))
