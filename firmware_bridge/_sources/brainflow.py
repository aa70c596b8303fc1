"""OpenBCI and other boards, through BrainFlow."""

import platform
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, listed
from firmware_bridge._clock import uptime
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, labels_for, positive
from firmware_bridge._sources.packets import GanglionNumbering, Losses, Numbering
from firmware_bridge._sources.source import WrongOption

_LATE_SECONDS, _BURST_SECONDS = 0.25, 0.2
_TEXT_PARAMETERS = (
    "serial_port",
    "mac_address",
    "ip_address",
    "serial_number",
    "other_info",
    "file",
)


def load_library() -> str:
    """BrainFlow's native library, which it loads on first use. Returns its version."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it finds its library through pkg_resources
            BoardShim.disable_board_logger()
    except OSError as error:
        raise WrongOption(
            f"BrainFlow's library does not load on this {platform.machine()} machine ({error}). "
            "Its wheel suits only x86-64 on Linux: build BrainFlow from source, as "
            "docs/jetson.md shows."
        ) from None
    return f"BrainFlow {BoardShim.get_version()}"


def _numbering(board: BoardIds) -> Numbering | None:
    name = board.name.removesuffix("_BOARD")
    if name in ("SYNTHETIC", "CYTON"):
        return Numbering(256)
    if name == "CYTON_DAISY":
        # A sample is two packets, under the even one's number. If that one is lost, BrainFlow
        # repeats its number and its eight channels.
        return Numbering(256, step=2)
    if name in ("GANGLION", "GANGLION_NATIVE"):
        return GanglionNumbering()
    if name.removesuffix("_BLED") in ("MUSE_2016", "MUSE_2", "MUSE_S"):
        return Numbering(1 << 16, samples=12)
    return None


def _board(name: str) -> BoardIds:
    boards = {board.name.lower().removesuffix("_board"): board for board in BoardIds}
    boards |= {str(board.value): board for board in BoardIds}
    key = name.lower().replace("-", "_").removesuffix("_board")
    if key not in boards:
        raise WrongOption(f"BrainFlow has no board {name!r}. It has {listed(boards, 10)}.")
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
        load_library()
        try:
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
        self._losses = Losses(_numbering(layout), self.sample_rate)
        self._fetched = uptime()
        self._begin()

    def _poll(self) -> Iterator[Arrival]:
        seconds, table = self._fetch_after(POLL_SECONDS)
        if not table.size:
            return
        if seconds - table.shape[1] / self.sample_rate > _LATE_SECONDS:
            # What was only held up follows in a burst, and must not count as lost.
            seconds, more = self._fetch_after(_BURST_SECONDS)
            table = np.hstack([table, more])
        fetched = uptime()
        numbers, stamps = table[self._clock_rows]
        fresh, missing = self._losses.count(numbers, stamps, seconds)
        if not len(fresh):
            return
        self._fetched, samples = fetched, table[self._rows][:, fresh]
        for start, stop in pairwise(sorted({0, *np.flatnonzero(missing), len(missing)})):
            yield int(missing[start]), samples[:, start:stop].astype(np.float32, order="C")

    def _fetch_after(self, wait_seconds: float) -> tuple[float, NDArray[np.float64]]:
        """The seconds since samples last came, and BrainFlow's table of what came since."""
        self._closing.wait(wait_seconds)
        try:
            return uptime() - self._fetched, self._board.get_board_data()
        except BrainFlowError as error:
            raise EdgeError(f"{self.name} failed: {error}.") from None

    def _release(self) -> None:
        with suppress(BrainFlowError):
            self._board.release_session()
        del self._board  # its finaliser prints a traceback if it runs as Python exits
