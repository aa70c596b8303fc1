"""Pages of stacked EEG as SVG: 10 s each, negative up, with a scale in µV."""

from collections.abc import Sequence
from html import escape

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from edge_sdk import Recording
from edge_sdk._recordings import Montage

PAGE_SECONDS = 10
BAND_HZ = 0.5, 40.0

_WIDTH, _LEFT, _RIGHT, _MARGIN = 980, 70, 70, 10
_SETTLING_SECONDS = 4.0
_SCALES_MICROVOLTS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000)

Floats = NDArray[np.float64]


def eeg_pages(
    recording: Recording, channels: Sequence[str], start: float, pages: int, moment: float | None
) -> str:
    """Seconds count from the recording's start. A line is drawn at `moment`."""
    stop, rate = min(start + pages * PAGE_SECONDS, recording.duration), recording.sample_rate
    traces = _filtered(recording, channels, start, stop)
    if not np.isfinite(traces).any():
        return "<p>There is no signal here.</p>"
    reach = float(np.nanpercentile(np.abs(traces), 99))
    scale = next((s for s in _SCALES_MICROVOLTS if s >= 1.5 * reach), _SCALES_MICROVOLTS[-1])
    size = round(PAGE_SECONDS * rate)
    return "".join(
        _page(traces[:, i : i + size], channels, start + i / rate, rate, scale, moment)
        for i in range(0, traces.shape[1] - 1, size)
    )


def _filtered(recording: Recording, channels: Sequence[str], start: float, stop: float) -> Floats:
    early, rate = max(0.0, start - _SETTLING_SECONDS), recording.sample_rate
    samples = recording.read(early, stop + _SETTLING_SECONDS)
    traces = Montage(recording.channels).apply(channels, recording.name, samples.astype(np.float64))
    band = signal.butter(
        2, [BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate)], "band", fs=rate, output="sos"
    )
    for trace in traces:
        if (present := np.isfinite(trace)).any():
            whole = np.interp(np.arange(len(trace)), np.flatnonzero(present), trace[present])
            smooth = signal.sosfiltfilt(band, whole, padlen=min(len(trace) - 1, round(rate)))
            trace[present] = smooth[present]
    return traces[:, round((start - early) * rate) : round((stop - early) * rate)]


def _page(
    traces: Floats,
    channels: Sequence[str],
    start: float,
    rate: float,
    scale: int,
    moment: float | None,
) -> str:
    row = 44 if len(channels) <= 8 else 22
    bottom, per_second = row * len(channels), (_WIDTH - _LEFT - _RIGHT) / PAGE_SECONDS
    parts = []
    for second in range(PAGE_SECONDS + 1):
        x = _LEFT + second * per_second
        parts.append(
            f'<path class="grid" d="M{x:g} 0V{bottom}"/>'
            f'<text x="{x:g}" y="{bottom + 22}" text-anchor="middle">{start + second:.0f} s</text>'
        )
    stride = max(1, int(rate // 120))
    xs = _LEFT + np.arange(0, traces.shape[1], stride) / rate * per_second
    for index, (name, trace) in enumerate(zip(channels, traces, strict=True)):
        middle = row * (index + 0.5)
        ys = middle + (trace[::stride] / scale).clip(-2, 2) * row
        parts.append(
            f'<text x="{_LEFT - 6}" y="{middle + 4:g}" text-anchor="end">{escape(name)}</text>'
            f'<path class="eeg" d="{_path(xs, ys)}"/>'
        )
    if moment is not None and 0 <= moment - start < PAGE_SECONDS:
        x = _LEFT + (moment - start) * per_second
        parts.append(f'<path class="moment" d="M{x:.1f} 0V{bottom}"/>')
    x = _WIDTH - _RIGHT + 8
    parts.append(
        f'<path class="scale" d="M{x} {bottom - row}v{row}"/>'
        f'<text x="{x + 5}" y="{bottom - row / 2 + 4:g}">{scale} µV</text>'
    )
    return (
        f'<svg viewBox="0 -{_MARGIN} {_WIDTH} {bottom + 4 * _MARGIN}" role="img" '
        f'aria-label="EEG from {start:.0f} s">{"".join(parts)}</svg>'
    )


def _path(xs: Floats, ys: Floats) -> str:
    present = np.isfinite(ys)
    begins = present & ~np.pad(present, (1, 0))[:-1]
    points = zip(begins[present], xs[present], ys[present], strict=True)
    return "".join(f"{'M' if begin else ' '}{x:.1f} {y:.1f}" for begin, x, y in points)
