"""Settles a model's input recipe from the settings and the data."""

from collections import Counter

from edge_sdk._base import EdgeError
from edge_sdk._bundle import FrontEnd, InputRecipe
from edge_training._corpus.pooling import Pool
from edge_training._datasets import Dataset
from edge_training._recipe import Recipe

_WINDOW_SECONDS = {"prediction": 30.0, "detection": 4.0}
_FASTEST_KEPT_RATE, _RESAMPLED_RATE = 410.0, 256.0
_BELOW_ANY_MAINS_RATE = 64.0


def plan_input(
    dataset: Dataset, recipe: Recipe, front_end: FrontEnd, channels: tuple[str, ...]
) -> InputRecipe:
    settings = recipe.input
    entries = [e for subject in dataset.subjects for e in subject.entries if e.channels]
    rate = settings.sample_rate or _shared_rate(dataset, settings.mains_hz)
    window = (
        settings.window_seconds or settings.default_window_seconds or _WINDOW_SECONDS[recipe.task]
    )
    longest = max(entry.duration for entry in entries)
    if dataset.clips:
        typical = sorted(entry.duration for entry in entries)[len(entries) // 10]
        window = settings.window_seconds or min(window, typical)
    if window > longest + 1 / rate:
        raise EdgeError(
            f"A window of {window:g} s is longer than every recording (at most {longest:g} s). "
            "Shorten it with --window."
        )
    step = settings.step_seconds or (window if recipe.task == "prediction" else min(1.0, window))
    frame_seconds = settings.frame_seconds or min(1.0, window / 4)
    frame, hop, frames = _framing(front_end, rate, window, step, frame_seconds)
    if dataset.clips and frame + (frames - 1) * hop > typical * rate + 1e-6 >= window * rate:
        # Rounding made the window longer than the clips, so round down instead.
        slack = (2 * frames + 2) / rate if front_end != "statistics" else 1 / rate
        shrink = 1 - slack / window / 2
        frame, hop, frames = _framing(front_end, rate * shrink, window, step, frame_seconds)
    mains = (dataset.mains_hz or 60.0) if settings.mains_hz is None else settings.mains_hz
    return InputRecipe(
        channels=channels,
        sample_rate=rate,
        front_end=front_end,
        frame_samples=frame,
        hop_samples=hop,
        window_frames=frames,
        step_frames=max(1, round(step * rate / hop)),
        mains_hz=mains,
        drop_dc=settings.drop_dc,
        highpass_hz=settings.highpass_hz,
        notch_hz=mains if settings.notch and mains < rate / 2 else 0.0,
        bridge_seconds=settings.bridge_seconds,
        poor_share=settings.poor_share,
    )


def _shared_rate(dataset: Dataset, mains_hz: float | None) -> float:
    """Pooled data keeps only the band that all of it has, or the band would give each away."""
    parts = dataset.parts if isinstance(dataset, Pool) else (dataset,)
    rates = [
        Counter(e.sample_rate for s in part.subjects for e in s.entries if e.channels).most_common(
            1
        )
        for part in parts
    ]
    rate = min(own[0][0] for own in rates if own)
    if mains_hz is None and len({part.mains_hz or 60.0 for part in parts}) > 1:
        return min(rate, _BELOW_ANY_MAINS_RATE)
    return rate if rate <= _FASTEST_KEPT_RATE else _RESAMPLED_RATE


def _framing(
    front_end: FrontEnd, rate: float, window: float, step: float, frame_seconds: float
) -> tuple[int, int, int]:
    """(frame samples, hop samples, frames in a window)."""
    if front_end == "statistics":
        return round(window * rate), max(1, round(min(step, window) * rate)), 1
    hop = max(2, round(frame_seconds * rate / 2))
    hops = max(2, round(2 * window / frame_seconds))
    return (hop, hop, hops) if front_end == "raw" else (2 * hop, hop, hops - 1)
