"""How many samples a BrainFlow board lost, from its packet numbers and a monotonic clock."""

import numpy as np
from numpy.typing import NDArray

_PAUSE_SECONDS = 2.0  # a radio may hold samples back this long without losing any
_MOST_REPEATS = 16  # beyond that, the number is stuck and the samples are not


class Numbering:
    """Packets of `samples` samples, whose number rises by `step` and wraps at `modulus`."""

    def __init__(self, modulus: int, step: int = 1, samples: int = 1) -> None:
        self._modulus, self._step, self._samples = modulus, step, samples
        self._number: int | None = None
        self._seen = 0

    @property
    def period(self) -> int:
        """Samples from one wrap to the next."""
        return self._modulus // self._step * self._samples

    def missing_before(self, number: int) -> int | None:
        """Take one sample's number. None if its packet is full already, so that it is stale."""
        last, seen = self._number, self._seen
        if number == last:
            self._seen += 1
            return None if 0 <= seen - self._samples < _MOST_REPEATS else 0
        self._number, self._seen = number, 1
        if last is None:
            return 0
        return (self._span(number).start - self._span(last).stop) % self.period

    def _span(self, number: int) -> range:
        start = number % self._modulus // self._step * self._samples
        return range(start, start + self._samples)


class GanglionNumbering(Numbering):
    """Two samples a packet, numbered 0-99 or 100-199 by firmware 3.

    Firmware 2 counts 1-100 or 101-200, and begins each round with packet 0, of one sample.
    """

    def __init__(self) -> None:
        super().__init__(100, samples=2)
        self._firmware_2 = False

    @property
    def period(self) -> int:
        return 200 + self._firmware_2

    def missing_before(self, number: int) -> int | None:
        if self._number == 0 and self._seen == 1:
            self._firmware_2 = number != 0
        elif number == 200 or (self._number, number) == (100, 0):
            self._firmware_2 = True
        return super().missing_before(number)

    def _span(self, number: int) -> range:
        if not self._firmware_2:
            return super()._span(number)
        start = 2 * ((number - 1) % 100) + 1
        return range(start, start + 2) if number else range(1)


class Losses:
    """Packet numbers give a loss up to their wrap, and the time that passed gives the rest.

    BrainFlow's time stamps are wall-clock time, which can be set, so they never make a loss.
    """

    def __init__(self, numbering: Numbering | None, sample_rate: float) -> None:
        self._numbering, self._rate = numbering, sample_rate
        self._stamp: float | None = None

    def count(
        self, numbers: NDArray[np.float64], stamps: NDArray[np.float64], seconds: float
    ) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """Which samples are fresh, and how many are missing before each of those.

        `seconds` is the monotonic time since the samples of the last call were fetched.
        """
        numbering, pause = self._numbering, _PAUSE_SECONDS * self._rate
        if numbering:
            counts = [numbering.missing_before(int(n)) for n in np.nan_to_num(numbers).tolist()]
            fresh = np.flatnonzero([count is not None for count in counts])
            missing = np.array([count for count in counts if count is not None], np.int64)
        else:
            fresh, missing = np.arange(len(numbers)), np.zeros(len(numbers), np.int64)
        if not len(fresh):
            return fresh, missing
        first = self._stamp is None
        leaps = np.diff(stamps[fresh], prepend=stamps[0] if self._stamp is None else self._stamp)
        self._stamp = stamps[-1]
        passed = (0.0 if first else seconds) * self._rate
        # A number that neither clock can account for means that the board began counting anew.
        restarted = missing > max(passed, leaps.sum() * self._rate) + pause
        missing[restarted] = 0
        unexplained = passed - len(fresh) - missing.sum()
        if restarted.any():
            missing[restarted] = max(1, round(unexplained / restarted.sum()))
        elif unexplained > pause or missing.any() or len(fresh) < len(numbers):
            period = numbering.period if numbering else 1
            place = (missing if missing.any() else _where_it_paused(leaps)).argmax()
            missing[place] += max(0, round(unexplained / period)) * period
        return fresh, missing


def _where_it_paused(leaps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """All false, and so the start, if the clock was set back during the pause."""
    return leaps > _PAUSE_SECONDS
