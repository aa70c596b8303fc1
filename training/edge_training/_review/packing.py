"""An event's signal and spectrogram, packed for a page that unpacks one event at a time."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from edge_sdk._base import EdgeError
from edge_sdk._recordings import Montage
from edge_training._review.finding import Found

_AIMED_SAMPLES, _MOST_SAMPLES = 50e6, 300e6  # a little under a byte each, in the page
_FINEST_MICROVOLTS, _MISSING = 0.5, -32768
_LONGEST_SPAN_SECONDS = 600
_TOP_HZ, _DECIBELS = 40.0, (-10.0, 35.0)


@dataclass(frozen=True)
class Detail:
    top_rate: float
    context: float
    """The share of the full minutes that is shown on each side of an event."""

    def span(self, found: Found) -> tuple[int, int]:
        raised, row = found.raised, found.review or found.raised
        lead = 300 if raised.kind == "button_mark" else 120
        first = max(min(raised.onset, row.onset), raised.time - _LONGEST_SPAN_SECONDS / 2)
        last = min(max(raised.end, row.end), raised.time + _LONGEST_SPAN_SECONDS / 2)
        stop = min(found.entry.duration, last + 120 * self.context)
        return max(0, int(min(first, stop - 1) - lead * self.context)), math.ceil(stop)

    def stride(self, found: Found) -> int:
        return math.ceil(found.entry.sample_rate / self.top_rate)


FULL = Detail(260, 1)


@dataclass(frozen=True)
class Packed:
    start: int
    rate: float
    samples: int
    channels: tuple[str, ...]
    steps: list[float]
    """Microvolts a count, by channel."""
    montages: dict[str, list[tuple[str, list[tuple[int, float]]]]]
    """By name, each trace's label and its terms: (channel, weight)."""
    bins: int
    """Of the spectrogram, half a hertz apart. It has a column for each second."""
    blob: str


def affordable_detail(events: Sequence[Found], channels: Sequence[str] | None) -> Detail:
    for detail in (FULL, Detail(260, 0.5), Detail(130, 0.5), Detail(130, 0.2)):
        total = sum(
            np.ptp(detail.span(found))
            * (found.entry.sample_rate / detail.stride(found))
            * len(channels or found.entry.channels)
            for found in events
        )
        if total <= _AIMED_SAMPLES:
            break
    if total > _MOST_SAMPLES:
        raise EdgeError(
            f"{len(events)} events would make a page of about {total / 1e6:.0f} MB, and the limit "
            f"is {_MOST_SAMPLES / 1e6:.0f}. Show fewer with --new, --subject or --channels."
        )
    return detail


def pack(found: Found, detail: Detail, channels: Sequence[str] | None) -> Packed:
    entry, (start, stop), stride = found.entry, detail.span(found), detail.stride(found)
    samples, names = entry.open().read(start, stop), entry.channels
    if channels:
        samples = Montage(names).apply(channels, entry.name, samples)
        names = tuple(channels)
    present, rate = np.isfinite(samples), entry.sample_rate / stride
    for row, has in zip(samples, present, strict=True):
        if not has.all():
            row[:] = (
                np.interp(np.arange(len(row)), np.flatnonzero(has), row[has]) if has.any() else 0
            )
    samples -= np.median(samples, 1, keepdims=True)
    if stride > 1:
        samples = signal.resample_poly(samples, 1, stride, axis=1, padtype="edge")
        present = present[:, ::stride]
    steps = np.maximum(_FINEST_MICROVOLTS, np.abs(samples).max(1) / 32000)
    counts = np.where(present, np.round(samples / steps[:, None]), _MISSING).astype(np.int16)
    # Small differences of either sign, low bytes before high, deflate to under a byte a sample.
    changes = np.diff(counts, prepend=np.int16(0))
    folded = ((changes << 1) ^ (changes >> 15)).astype("<i2", order="C")
    planes = folded.reshape(-1, 1).view(np.uint8).T.tobytes()

    montages = {"As recorded": [(name, [(i, 1.0)]) for i, name in enumerate(names)]}
    wanted = found.clip.model.channels if found.clip.model else names
    if wanted != names and not channels and not Montage(names).missing(wanted):
        terms = Montage(names).terms(wanted, entry.name)
        own = [(name, [(s, w) for c, s, w in terms if c == i]) for i, name in enumerate(wanted)]
        montages = {"The model's": own, **montages}
        samples = Montage(names).apply(wanted, entry.name, samples)
    spectra = _spectrogram(samples, rate)
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    blob = packer.compress(planes + spectra.tobytes()) + packer.flush()
    return Packed(
        start,
        rate,
        counts.shape[1],
        names,
        steps.tolist(),
        montages,
        spectra.shape[1],
        base64.b64encode(blob).decode(),
    )


def _spectrogram(samples: NDArray[np.float32], rate: float) -> NDArray[np.uint8]:
    """(seconds, bins): the channels' mean power in 2 s, on one scale for every event."""
    size = round(2 * rate)
    padded = np.pad(samples, ((0, 0), (size // 4, size)), "edge")
    starts = np.round(np.arange(math.ceil(samples.shape[1] / rate)) * rate).astype(int)
    frames = padded[:, starts[:, None] + np.arange(size)]
    power = signal.periodogram(frames, rate, "hann")[1][:, :, 1 : round(2 * _TOP_HZ) + 1].mean(0)
    return np.interp(10 * np.log10(power + 1e-9), _DECIBELS, (0, 255)).astype(np.uint8)
