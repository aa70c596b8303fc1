"""The input recipe that hands an imported model exactly its window, at exactly its step."""

import math

from edge_sdk._base import check_source, require
from edge_sdk._bundle import InputRecipe

_SHORTEST_FRAME = 4


def raw_recipe(
    channels: tuple[str, ...],
    sample_rate: float,
    window_seconds: float,
    step_seconds: float,
    highpass_hz: float,
    notch_hz: float,
) -> tuple[InputRecipe, int]:
    """The recipe, and the number of samples that the model takes from the end of its window.

    The signal path moves in whole frames. If none divides both window and step, the recipe's
    window is rounded up.
    """
    check_source("The model", len(channels), sample_rate)
    require(
        all(_SHORTEST_FRAME <= s * sample_rate < 1 << 31 for s in (window_seconds, step_seconds)),
        f"The window is {window_seconds:g} s and the step {step_seconds:g} s. "
        f"Give each in seconds, as at least {_SHORTEST_FRAME} samples.",
    )
    window, step = round(window_seconds * sample_rate), round(step_seconds * sample_rate)
    lengths = range(_SHORTEST_FRAME, int(sample_rate / 2) + 1)
    dividing_step = [length for length in lengths if step % length == 0] or [step]
    # The least padding, and of those the longest.
    frame = min(dividing_step, key=lambda length: (-window % length, -length))
    recipe = InputRecipe(
        channels=channels,
        sample_rate=sample_rate,
        front_end="raw",
        frame_samples=frame,
        hop_samples=frame,
        window_frames=math.ceil(window / frame),
        step_frames=step // frame,
        highpass_hz=highpass_hz,
        notch_hz=notch_hz,
    )
    return recipe, window
