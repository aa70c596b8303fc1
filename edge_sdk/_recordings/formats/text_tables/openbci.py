"""The text files of the OpenBCI GUI, and those that a Cyton writes to its SD card."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from edge_sdk._base import EdgeError, check_source
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered
from edge_sdk._recordings.formats.text_tables import timing
from edge_sdk._recordings.formats.text_tables.assembly import assemble
from edge_sdk._recordings.formats.text_tables.cells import time_of_day_in
from edge_sdk._recordings.formats.text_tables.rows import Row, Wanted, load, rows_of
from edge_sdk._recordings.mapping import remedy
from edge_sdk._recordings.recording import Recording

BURST_SECONDS = 1.0
"""The radio delivers samples in bursts, so a shorter pause in their time stamps is no loss."""

_UNIX_TIME = re.compile(r"\d{10,13}([.,]\d*)?|1[.,]\d+E\+?\d+")
# A counter, 8 or 16 channels of 24 bits, and in some rows the accelerometer.
_CARD_ROW = re.compile(r"([0-9A-F]{2})((?:(?:,[0-9A-F]{6}){8}){1,2})(,[0-9A-F]{4}){0,3},*", re.I)


def read_gui_file(path: Path, choice: ChannelChoice) -> Recording:
    """Versions 4 to 6, whose first lines state the rate and the number of channels."""
    rows, preamble, headings = rows_of(path), "", list[str]()
    for number, cells in rows:
        if cells[0].lstrip().startswith("%"):
            preamble += " ".join(cells)[:200] + "\n" if number < 100 else ""
        elif cells[0].strip().lower().startswith("sample"):
            headings = [cell.strip() for cell in cells]
        elif any(cell.strip() not in ("0.0", "0,0") for cell in cells):  # version 5's headings
            break
    else:
        raise EdgeError(f"{path} holds no samples.")
    stated_rate = re.search(r"Sample Rate = (\d{1,6}(\.\d+)?)", preamble)
    stated_count = re.search(r"Number of channels = (\d{1,6})", preamble)
    if not stated_rate or not stated_count:
        raise EdgeError(f"{path} does not state its sample rate and channels. Export it as BDF.")
    count = int(stated_count[1])
    rate = choice.mapping.sample_rate(path) or float(stated_rate[1])
    check_source(str(path), count, rate)
    offered = [Offered(f"EXG Channel {i}") for i in range(count)]
    offered += [Offered(heading, "not EEG") for heading in headings[count + 1 :]]
    picks = choice.pick(path.name, offered)
    # The versions order their last columns differently, so the cells say which is which.
    others = range(count + 1, len(cells))
    wanted = Wanted(
        channels=[index + 1 for index in picks.names],
        clock=next((i for i in others if _UNIX_TIME.fullmatch(cells[i].strip())), None),
        counter=0,
        markers=[i for i in others if headings[i : i + 1] == ["Marker Channel"]],
    )
    loaded = load(path, chain([(number, cells)], rows), wanted)
    lost, stamps = timing.lost_by_counter(loaded.counter), loaded.stamps
    if stamps is not None:
        stamps = stamps * (timing.unix_unit(stamps[0]) or 1)
        lost = timing.with_pauses(path, stamps, rate, lost, BURST_SECONDS)
    recording = assemble(path, choice, picks, loaded, rate, lost)
    recording._clock_seconds = time_of_day_in(" ".join(cells[count + 1 :]))
    if stamps is not None:
        timing.set_start(recording, stamps[0])
    return recording


def is_card_row(cells: list[str]) -> bool:
    """Whether this is a row of samples as a Cyton writes it to its SD card."""
    return _card_row(cells) is not None


def read_card_file(path: Path, choice: ChannelChoice) -> Recording:
    """The file has only counts, so the mapping file must give the rate and the unit."""
    rate = choice.mapping.sample_rate(path)
    missing = []
    if rate is None:
        missing.append(f"For its rate, {remedy('rate', path.name, '250')}, if it was the default.")
    if choice.mapping.microvolts_per_value(path) is None:
        advice = remedy("unit", path.name, "0.02235")
        missing.append(f"For the µV of a count, {advice}, if the gain was the default of 24.")
    if rate is None or missing:
        raise EdgeError(
            f"{path} seems to be from an OpenBCI SD card, which does not record the board's "
            f"settings. {' '.join(missing)}"
        )
    rows = _card_rows(path)
    first = next(rows)
    offered = [Offered(f"EXG Channel {i}") for i in range(len(first[1]) - 1)]
    picks = choice.pick(path.name, offered)
    wanted = Wanted(channels=[index + 1 for index in picks.names], counter=0)
    loaded = load(path, chain([first], rows), wanted)
    return assemble(path, choice, picks, loaded, rate, timing.lost_by_counter(loaded.counter))


def _card_row(cells: list[str]) -> re.Match[str] | None:
    return _CARD_ROW.fullmatch(",".join(cells).replace(" ", ""))


def _card_rows(path: Path) -> Iterator[Row]:
    """In decimal. Other lines are the board's remarks, or damage, which the counter shows."""
    for number, cells in rows_of(path):
        if found := _card_row(cells):
            unsigned = [int(digits, 16) for digits in found[2].split(",")[1:]]
            counts = [value - (value >> 23 << 24) for value in unsigned]
            yield number, [str(value) for value in (int(found[1], 16), *counts)]
