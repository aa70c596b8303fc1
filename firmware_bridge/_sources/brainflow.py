"""OpenBCI and other boards, through BrainFlow."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, listed
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, labels_for, positive

# Boards whose packet number is one byte, and how far it moves a sample.
_COUNTER_STEPS = {
    BoardIds.SYNTHETIC_BOARD: 1,
    BoardIds.CYTON_BOARD: 1,
    BoardIds.CYTON_DAISY_BOARD: 2,
}
_PAUSE_SECONDS = 2.0
_TEXT_PARAMETERS = (
    "serial_port",
    "mac_address",
    "ip_address",
    "serial_number",
    "other_info",
    "file",
)


def missing_before(
    counters: NDArray[np.float64], stamps: NDArray[np.float64], step: int | None, sample_rate: float
) -> NDArray[np.int64]:
    """For each sample after the first. The counter gives the remainder, the clock whole wraps."""
    by_clock = np.diff(stamps) * sample_rate - 1
    paused = by_clock > _PAUSE_SECONDS * sample_rate
    if step is None:
        return np.where(paused, by_clock, 0).round().astype(np.int64)
    period = 256 // step
    remainder = (np.diff(counters).astype(np.int64) // step - 1) % period
    wraps = np.floor((by_clock - remainder) / period + 0.25).clip(0).astype(np.int64)
    return remainder + np.where((remainder > 0) | paused, wraps * period, 0)


def _board(name: str) -> BoardIds:
    boards = {board.name.lower().removesuffix("_board"): board for board in BoardIds}
    boards |= {str(board.value): board for board in BoardIds}
    key = name.lower().replace("-", "_").removesuffix("_board")
    if key not in boards:
        raise EdgeError(f"BrainFlow has no board {name!r}. It has {listed(boards, 10)}.")
    return boards[key]


class BrainFlowSource(LiveSource):
    OPTIONS = ("labels", "timeout", "master_board", "ip_port", *_TEXT_PARAMETERS)

    def __init__(self, board: str, labels: str = "", timeout: str = "2", **options: str) -> None:
        super().__init__(f"brainflow:{board}", timeout)
        parameters, layout = BrainFlowInputParams(), _board(options.get("master_board", board))
        for key in options.keys() & _TEXT_PARAMETERS:
            setattr(parameters, key, options[key])
        if "master_board" in options:
            parameters.master_board = layout.value
        if "ip_port" in options:
            parameters.ip_port = int(positive("ip_port", options["ip_port"]))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # it finds its library through pkg_resources
                BoardShim.disable_board_logger()
            facts = BoardShim.get_board_descr(layout.value)
            self._rows, self.sample_rate = (
                facts.get("eeg_channels", []),
                float(facts["sampling_rate"]),
            )
            self._clock_rows = [facts["package_num_channel"], facts["timestamp_channel"]]
            names = facts["eeg_names"].split(",") if "eeg_names" in facts else None
            self.channels = labels_for(self.name, len(self._rows), names, labels)
            self._board = BoardShim(_board(board).value, parameters)
            self._board.prepare_session()
            self._board.start_stream(round(60 * self.sample_rate))
        except (BrainFlowError, KeyError) as error:
            raise EdgeError(
                f"Cannot start {self.name}: {error}. Check options such as ?serial_port=."
            ) from None
        self._step = _COUNTER_STEPS.get(layout)
        self._last: NDArray[np.float64] | None = None
        self._begin()

    def _poll(self) -> Iterator[Arrival]:
        self._closing.wait(POLL_SECONDS)
        try:
            table = self._board.get_board_data()
        except BrainFlowError as error:
            raise EdgeError(f"{self.name} failed: {error}.") from None
        if not table.size:
            return
        clocks = table[self._clock_rows]
        counters, stamps = np.hstack([clocks[:, :1] if self._last is None else self._last, clocks])
        missing = missing_before(counters, stamps, self._step, self.sample_rate)
        if self._last is None:
            missing[0] = 0
        self._last = clocks[:, -1:]
        for start, stop in pairwise(sorted({0, *np.flatnonzero(missing), len(missing)})):
            yield int(missing[start]), table[self._rows, start:stop].astype(np.float32, order="C")

    def _release(self) -> None:
        with suppress(BrainFlowError):
            self._board.release_session()
