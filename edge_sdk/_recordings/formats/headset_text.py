"""The text files of the OpenBCI GUI and of muse-lsl: a row of µV for each sample."""

import re
from array import array
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, check_source, warn
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered, Picks
from edge_sdk._recordings.formats.gaps import LoadedRecording
from edge_sdk._recordings.recording import Annotation, Recording
from edge_sdk._recordings.text import encoding_of

MAX_BYTES = 4 << 30

_USUAL_RATES = (128, 200, 220, 250, 256, 500, 512)
_UNIX_SECONDS = (1e8, 1e10)
_PAUSE_SECONDS = 0.25

Line = tuple[int, list[str]]
Columns = NDArray[np.float64]


def read_openbci(path: Path, choice: ChannelChoice) -> Recording:
    lines, preamble, headings = _lines(path), "", list[str]()
    for number, cells in lines:
        if cells[0].startswith("%"):
            preamble += " ".join(cells)[:200] + "\n" if number < 100 else ""
        elif cells[0].strip().lower().startswith("sample"):
            headings = [cell.strip() for cell in cells]
        elif any(cell.strip() != "0.0" for cell in cells):  # version 5 has zeros for headings
            break
    else:
        raise EdgeError(f"{path} holds no samples.")
    rate = re.search(r"Sample Rate = (\d{1,6}(\.\d+)?)", preamble)
    stated = re.search(r"Number of channels = (\d{1,6})", preamble)
    if not rate or not stated:
        raise EdgeError(f"{path} does not state its sample rate and channels. Export it as BDF.")
    count, sample_rate = int(stated[1]), float(rate[1])
    check_source(str(path), count, sample_rate)
    offered = [Offered(f"EXG Channel {i}") for i in range(count)]
    offered += [Offered(heading, "not EEG") for heading in headings[count + 1 :]]
    picks = choice.pick(path.name, offered)
    # The versions order their last columns differently, so the cells say which is which.
    rest = range(count + 1, len(cells))
    stamp = [i for i in rest if re.fullmatch(r"\d{10,13}(\.\d*)?|1\.\d+E\d+", cells[i].strip())][:1]
    marker = [i for i in rest if headings[i : i + 1] == ["Marker Channel"]]
    rows = chain([(number, cells)], lines)
    samples, others = _load(path, rows, [i + 1 for i in picks.names], [0, *stamp, *marker])
    stamps = others[1] / (1000 if others[1][0] > _UNIX_SECONDS[1] else 1) if stamp else None
    lost = _skipped_counts(others[0])
    if stamps is not None:
        lost = _with_pauses(path, stamps, sample_rate, lost, 4 * _PAUSE_SECONDS)  # it sends bursts
    recording = _recording(path, picks, sample_rate, samples, lost, others[len(stamp) + 1 :])
    clock = re.search(r"(\d\d):(\d\d):(\d\d(\.\d+)?)", ",".join(cells[count + 1 :]))
    if clock:
        recording._clock_seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if stamps is not None:
        _set_start(recording, stamps[0])
    return recording


def read_muse(path: Path, choice: ChannelChoice) -> Recording:
    lines = _lines(path)
    headings = [cell.strip(' "') for cell in next(lines)[1]][1:]
    check_source(str(path), len(headings), 256)
    markers = [i + 1 for i, heading in enumerate(headings) if heading.lower().startswith("marker")]
    offered = [Offered(h, kind="misc" if "AUX" in h.upper() else "") for h in headings]
    picks = choice.pick(path.name, offered)
    samples, others = _load(path, lines, [i + 1 for i in picks.names], [0, *markers])
    steps = np.diff(others[0])
    steady = steps[np.abs(steps) < _PAUSE_SECONDS]
    if not steady.sum() > 0:
        raise EdgeError(f"{path} has too few time stamps, in seconds, to tell its sample rate.")
    measured = float(len(steady) / steady.sum())
    rate = float(min(_USUAL_RATES, key=lambda usual: abs(usual - measured)))
    if abs(rate - measured) > 0.02 * rate:
        rate = round(measured, 2)
        warn(f"{path.name}: its time stamps give an unusual rate, {rate:g} Hz. Were samples lost?")
    check_source(str(path), len(picks.names), rate)
    lost = _with_pauses(path, others[0], rate, {}, _PAUSE_SECONDS)
    recording = _recording(path, picks, rate, samples, lost, others[1:])
    _set_start(recording, others[0][0])
    return recording


def _lines(path: Path) -> Iterator[Line]:
    if path.stat().st_size > MAX_BYTES:
        raise EdgeError(f"{path} is larger than the limit of 4 GiB for samples as text. Split it.")
    with open(path, "rb") as file:
        encoding = encoding_of(file.read(256))
    with open(path, encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, 1):
            if line.strip(" ,;\t\n"):
                delimiter = ";" if ";" in line else "\t" if "\t" in line else ","
                yield (
                    number,
                    (line if delimiter == "," else line.replace(",", ".")).split(delimiter),
                )


def _load(
    path: Path, lines: Iterator[Line], channels: Sequence[int], others: Sequence[int]
) -> tuple[NDArray[np.float32], Columns]:
    samples, rest, width = array("f"), array("d"), 0
    for number, cells in lines:
        width = width or len(cells)
        try:
            row, extra = [float(cells[i]) for i in channels], [float(cells[i]) for i in others]
            whole = len(cells) == width
        except (ValueError, IndexError):
            whole = False
        if not whole:
            if next(lines, None) or not rest:
                raise EdgeError(f"{path} line {number} is not a row of samples. Mend or remove it.")
            warn(f"{path.name}: the last line is cut off, and is left out.")
            break
        samples.extend(row)
        rest.extend(extra)
    if not rest:
        raise EdgeError(f"{path} holds no samples.")
    columns = np.frombuffer(rest).reshape(-1, len(others)).T
    if not np.all(np.abs(columns) < 1e14):
        raise EdgeError(f"{path} has a damaged time stamp, counter or marker. Mend or remove it.")
    return np.frombuffer(samples, np.float32).reshape(-1, len(channels)).T, columns


def _skipped_counts(counter: Columns) -> dict[int, int]:
    """Samples that a Cyton's one-byte counter shows lost. Other boards count differently."""
    steps = np.diff(counter).astype(np.int64) % 256
    if counter.max() != 255 or np.count_nonzero(steps == 1) < 0.9 * len(steps):
        return {}
    return {int(i) + 1: int(steps[i]) - 1 for i in np.flatnonzero(steps > 1)}


def _with_pauses(
    path: Path, stamps: Columns, rate: float, counted: dict[int, int], shortest: float
) -> dict[int, int]:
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
        if delay > shortest / 2:
            lost[index] = lost.get(index, 0) + round(delay * rate)
    return lost


def _recording(
    path: Path,
    picks: Picks,
    rate: float,
    samples: NDArray[np.float32],
    lost: dict[int, int],
    markers: Columns,
) -> LoadedRecording:
    recording = LoadedRecording(path.name, picks, rate, samples, sorted(lost.items()))
    marks = [
        Annotation(recording.seconds_at(int(index)), 0.0, f"{column[index]:g}")
        for column in markers
        for index in np.flatnonzero(column)
    ]
    recording.annotations, recording._files = tuple(sorted(marks)), (path,)
    return recording


def _set_start(recording: Recording, unix_seconds: float) -> None:
    """In local time if the file gives the time of day too, and otherwise in UTC."""
    if not _UNIX_SECONDS[0] < unix_seconds < _UNIX_SECONDS[1]:
        return
    if recording._clock_seconds is None:
        recording._clock_seconds = float(unix_seconds % 86400)
    zone = (recording._clock_seconds - unix_seconds + 39600) % 86400 - 39600
    recording.start = datetime(1970, 1, 1) + timedelta(0, unix_seconds + 900 * round(zone / 900))
