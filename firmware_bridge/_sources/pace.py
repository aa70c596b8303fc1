"""Measures a live source's true rate against the host's clock, and makes up for small drift."""

from collections import deque

import numpy as np

from edge_sdk._recordings import Samples

_SPELL_SECONDS = 2.0
_SPELLS_FOR_FAULT, _SPELLS_FOR_DRIFT, _SPELLS_KEPT = 5, 10, 60
_LEAST_DRIFT, _MOST_DRIFT = 0.001, 0.1


def _median(values: list[float]) -> float:
    """The `statistics` module would cost the service a megabyte, and NumPy's is slower."""
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


class Pace:
    """Samples can be late but never early, so each spell is timed by its promptest arrival."""

    def __init__(self, declared_rate: float) -> None:
        self._declared = declared_rate
        self.true_rate: float | None = None
        self.wrong = False
        """Too far from the declared rate for a model to recognise a rhythm."""
        self._ratios: deque[float] = deque(maxlen=_SPELLS_KEPT)
        self._stretch = self._owed = 0.0
        self.restart()

    def restart(self) -> None:
        """The next samples do not continue the count."""
        self._seconds = 0.0
        self._spell_ends: float | None = None
        self._promptest: tuple[float, float] | None = None
        self._before: tuple[float, float] | None = None

    def count(self, samples: int, clock: float) -> None:
        """`samples` includes those known to be missing."""
        self._seconds += samples / self._declared
        if self._spell_ends is None or clock >= self._spell_ends:
            self._end_spell()
            # On a grid, or batches a little shorter than a spell would make each last two.
            self._spell_ends = max(
                (self._spell_ends or clock) + _SPELL_SECONDS, clock + _SPELL_SECONDS / 2
            )
        best = self._promptest
        if best is None or clock - self._seconds < best[0] - best[1]:
            self._promptest = clock, self._seconds

    def uncorrected(self, samples: int) -> int:
        """How many must arrive to make that many."""
        return int(samples / (1 + self._stretch))

    def corrected_gap(self, samples: int) -> int:
        return samples + self._slips(samples)

    def corrected(self, samples: Samples) -> Samples:
        """Repeats or drops a sample now and then. Interpolating would hide a railed channel."""
        count = samples.shape[1]
        if not (slips := self._slips(count)):
            return samples
        return samples.take((np.arange(count + slips) * count) // max(1, count + slips), 1)

    def _slips(self, count: int) -> int:
        self._owed += count * self._stretch
        slips = max(-count, int(self._owed))
        self._owed -= slips
        return slips

    def _end_spell(self) -> None:
        before, now, self._promptest = self._before, self._promptest, None
        if before and now:
            if now[0] - before[0] < _SPELL_SECONDS / 4:
                return  # too close together to time
            self._ratios.append((now[1] - before[1]) / (now[0] - before[0]))
            self._judge(list(self._ratios))
        self._before = now

    def _judge(self, ratios: list[float]) -> None:
        recent = ratios[-_SPELLS_FOR_FAULT:]
        most = _SPELLS_FOR_FAULT // 2 + 1
        slow = sum(ratio < 1 - _MOST_DRIFT for ratio in recent) >= most
        self.wrong = slow or sum(ratio > 1 + _MOST_DRIFT for ratio in recent) >= most
        near = [ratio for ratio in ratios if abs(ratio - 1) <= _MOST_DRIFT]
        self._stretch = 0.0
        if self.wrong:
            self.true_rate = self._declared * _median(recent)
        elif len(near) >= most:
            ratio = _median(near)
            self.true_rate = self._declared * ratio
            if len(near) >= _SPELLS_FOR_DRIFT and abs(ratio - 1) > _LEAST_DRIFT:
                doubt = 6 * _median([abs(r - ratio) for r in near]) / len(near) ** 0.5
                self._stretch = 1 / ratio - 1 if abs(ratio - 1) > doubt else 0.0
        else:
            self.true_rate = None
