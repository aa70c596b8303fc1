"""Sets up the native signal path that training, evaluation and the device all use."""

from collections.abc import Sequence
from fractions import Fraction
from typing import get_args

from edge_sdk._base import EdgeError, check_source, warn
from edge_sdk._bundle import FrontEnd, InputRecipe
from edge_sdk._native import Path
from edge_sdk._recordings import Montage

WINDOW, LOST, RESTORED, TOO_SMALL, TOO_LARGE = 1, 2, 4, 8, 16
STATES = ("good", "gap", "flat", "railed", "bridged", "mains", "noisy", "movement")


def resampling(recipe: InputRecipe, sample_rate: float) -> Fraction:
    return Fraction(recipe.sample_rate / sample_rate).limit_denominator(1 << 14)


def open_path(
    recipe: InputRecipe,
    channels: Sequence[str],
    sample_rate: float,
    *,
    name: str = "The source",
    span: tuple[int, int] | None = None,
) -> Path:
    """`span` is (frames, stride) to report instead of the recipe's window and step."""
    check_source(name, len(channels), sample_rate)
    terms = Montage(channels).terms(recipe.channels, name)
    ratio = resampling(recipe, sample_rate)
    frames, stride = span or (recipe.window_frames, recipe.step_frames)
    if sample_rate < 0.9 * recipe.sample_rate:
        warn(
            f"{name} is sampled at {sample_rate:g} Hz, so it lacks the frequencies above "
            f"{sample_rate / 2:g} Hz that a model at {recipe.sample_rate:g} Hz looks at."
        )
    try:
        return Path(
            channels=len(recipe.channels),
            montage=terms,
            source_rate=sample_rate,
            up=ratio.numerator,
            down=ratio.denominator,
            front_end=get_args(FrontEnd).index(recipe.front_end),
            frame_samples=recipe.frame_samples,
            hop_samples=recipe.hop_samples,
            window_frames=frames,
            step_frames=stride,
            fft_size=recipe.fft_size,
            bins=recipe.bins,
            highpass_hz=recipe.highpass_hz,
            notch_hz=recipe.notch_hz,
            bridge_seconds=recipe.bridge_seconds,
            max_poor_channels=recipe.max_poor_channels,
        )
    except ValueError as error:
        raise EdgeError(f"{name} cannot feed this model: {error}.") from None


def scale_warning(flags: int, name: str) -> str:
    if flags & TOO_SMALL:
        return f"{name} varies by under 1 µV: are its units volts or mV? Samples must be in µV."
    return f"{name} varies by over 5000 µV: are its units raw ADC counts? Samples must be in µV."
