"""XDF, as LabRecorder writes it: one stream of EEG, and streams of text as its marks."""

import gzip
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from edge_sdk._base import EdgeError, check_source, listed, warn
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered
from edge_sdk._recordings.formats.gaps import LoadedRecording
from edge_sdk._recordings.formats.libraries import library_reading
from edge_sdk._recordings.mapping import remedy
from edge_sdk._recordings.recording import Annotation, Recording
from edge_sdk._recordings.units import microvolts_per

Stream = dict[str, Any]


def read_xdf(path: Path, choice: ChannelChoice) -> Recording:
    import pyxdf

    opener: Any = gzip.open if path.suffix.lower() in (".gz", ".xdfz") else open
    with library_reading(path, "XDF", "pyxdf"), _errors_as_warnings(), opener(path, "rb") as file:
        streams, header = pyxdf.load_xdf(file)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    texts = [s for s in streams if _field(s["info"], "channel_format") == "string"]
    numeric = [s for s in streams if _field(s["info"], "channel_format") != "string"]
    eeg = _eeg_stream(path, numeric, choice)
    codes = [s for s in numeric if s is not eeg and not _rate(s)]
    if others := [_name(s) for s in numeric if s is not eeg and _rate(s)]:
        warn(f"{path.name}: reading the stream {_name(eeg)}, and not {listed(others)}.")
    recording = _recording(path, eeg, choice)
    marks = [mark for s in texts + codes for mark in _marks(s, eeg["time_stamps"], recording)]
    recording.annotations, recording._files = tuple(sorted(marks)), (path,)
    with suppress(ValueError):
        start = datetime.fromisoformat(_field((header or {}).get("info"), "datetime")[:19])
        recording.start = start
        recording._clock_seconds = 3600.0 * start.hour + 60 * start.minute + start.second
    return recording


def _eeg_stream(path: Path, streams: list[Stream], choice: ChannelChoice) -> Stream:
    regular = [stream for stream in streams if _rate(stream)]
    chosen = [stream for stream in regular if choice.mapping.get("stream", _name(stream))] or [
        stream for stream in regular if _field(stream["info"], "type").lower() == "eeg"
    ]
    if len(chosen) == 1:
        return chosen[0]
    if not regular:
        raise EdgeError(f"{path} has no stream of samples at a regular rate, so no EEG.")
    raise EdgeError(
        f"{path} has {len(chosen)} streams of type EEG among {listed(map(_name, regular))}. "
        f"To choose one, {remedy('stream', 'NAME', 'eeg')}."
    )


def _recording(path: Path, stream: Stream, choice: ChannelChoice) -> LoadedRecording:
    values, stamps, rate = stream["time_series"], stream["time_stamps"], _rate(stream)
    check_source(str(path), values.shape[1], rate)
    described = _child(_child(stream["info"], "desc"), "channels").get("channel") or []
    described = [*described, *[None] * values.shape[1]][: values.shape[1]]
    units = [_field(channel, "unit") for channel in described]
    scales = [microvolts_per(unit or "uV") for unit in units]
    offered = [
        Offered(
            _field(channel, "label") or f"Channel {index + 1}",
            None if scales[index] else f"in {units[index]!r}, not volts",
            _field(channel, "type").lower().replace("exg", ""),
        )
        for index, channel in enumerate(described)
    ]
    picks = choice.pick(path.name, offered)
    if unitless := [name for index, name in picks.names.items() if not units[index]]:
        warn(f"{path.name}: no unit for {listed(unitless)}. Reading as µV.")
    if not np.all(np.abs(stamps) < 1e11):
        raise EdgeError(f"{path} has damaged time stamps. Copy or export it again.")
    lost = [
        (after, missing)
        for (_, before), (after, _) in pairwise(stream["info"]["segments"])
        if (missing := round((stamps[after] - stamps[before]) * rate) - 1) > 0
    ]
    measured = float(stream["info"]["effective_srate"])
    if abs(measured - rate) > 0.01 * rate:
        warn(f"{path.name}: {measured:.4g} samples a second arrived, not {rate:g}. Using {rate:g}.")
    microvolts = np.array([values[:, i] * scales[i] for i in picks.names], np.float32)
    return LoadedRecording(path.name, picks, rate, microvolts, lost)


def _marks(stream: Stream, stamps: Any, recording: LoadedRecording) -> Iterator[Annotation]:
    """Each mark is placed by the sample before it, so that a drifting clock does not move it."""
    for moment, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
        index = max(0, int(np.searchsorted(stamps, moment, "right")) - 1)
        onset = recording.seconds_at(index) + float(moment - stamps[index])
        if (text := " ".join(map(str, values)).strip()) and np.isfinite(onset):
            yield Annotation(round(onset, 6), 0.0, text)


def _child(node: Any, name: str) -> Any:
    """pyxdf gives each XML element as a list, and an empty one as None."""
    found = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return found if isinstance(found, dict) else {}


def _field(node: Any, name: str) -> str:
    return str((node.get(name) or [""])[0] or "").strip() if isinstance(node, dict) else ""


def _name(stream: Stream) -> str:
    return _field(stream["info"], "name")


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate"))


@contextmanager
def _errors_as_warnings() -> Iterator[None]:
    """pyxdf logs a damaged file, with a traceback, and carries on."""

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            warnings.warn(record.getMessage(), RuntimeWarning, stacklevel=1)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(divert)
    try:
        yield
    finally:
        logger.removeFilter(divert)
