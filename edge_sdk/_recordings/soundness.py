"""Looks at a few seconds of a recording for signs that it is misread, whatever its format."""

from dataclasses import dataclass

import numpy as np

from edge_sdk._base import EdgeError, warn
from edge_sdk._recordings.layout import Layout
from edge_sdk._recordings.recording import Recording

_SAMPLED_SECONDS = 5
_LEAST_MICROVOLTS, _MOST_MICROVOLTS = 1.0, 5000.0  # as in the signal path's own check
_ZERO_MICROVOLTS = 0.5  # an EDF's count of zero is seldom exactly 0 µV


@dataclass(frozen=True)
class Soundness:
    """What the sampled seconds show."""

    scale_fault: str = ""
    """A sentence without its subject, if the values cannot be EEG in µV."""
    flat_channels: tuple[str, ...] = ()


def check_soundness(recording: Recording) -> Soundness:
    """Samples a few seconds, spread from the start to the very end."""
    try:
        pieces = [recording.read(start, start + 1) for start in _sampled_starts(recording)]
    except EdgeError as error:
        warn(str(error))
        return Soundness()
    seconds = [np.ma.masked_invalid(piece.astype(float)) for piece in pieces if piece.size]
    if not seconds:
        return Soundness()
    ranges = np.ma.array([second.max(axis=1) - second.min(axis=1) for second in seconds]).filled(0)
    is_flat = ranges.max(axis=0) == 0
    if is_flat.all():  # steady levels on every channel are a calibration signal, unless zero
        is_flat = np.abs(seconds[0][:, 0].filled(0)) < _ZERO_MICROVOLTS
    flat = tuple(name for name, flat in zip(recording.channels, is_flat, strict=True) if flat)
    main = ranges[:, np.isin(recording.channels, Layout(recording.channels).main())]
    return Soundness(_scale_fault(main[main > 0]), flat)


def _sampled_starts(recording: Recording) -> list[float]:
    """Evenly through the time that is not in a gap."""
    recorded = recording.duration - sum(stop - start for start, stop in recording.gaps)
    starts = np.unique(np.linspace(0, max(0, recorded - 1), _SAMPLED_SECONDS))
    for gap_start, gap_stop in recording.gaps:
        starts[starts >= gap_start] += gap_stop - gap_start
    return list(starts.tolist())


def _scale_fault(ranges: np.ndarray) -> str:
    if not ranges.size:
        return ""
    typical = float(np.median(ranges))
    if _LEAST_MICROVOLTS <= typical <= _MOST_MICROVOLTS:
        return ""
    cause = "volts or mV" if typical < _LEAST_MICROVOLTS else "raw ADC counts, or its leads off"
    return (
        f"the signal varies by about {typical:.2g} µV in a second, unlike EEG. Are its values "
        f"{cause}? Check its unit. The mapping file can give that of a table of samples."
    )
