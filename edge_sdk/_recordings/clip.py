"""What a device writes beside each clip that it keeps. docs/clips.md specifies it."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from edge_sdk._base import build_stored, require
from edge_sdk._recordings.text import MAX_TEXT_BYTES

FORMAT, VERSION = "seizure-edge-clip", 1

CLIP_STEM = r"\d{8}T\d{6}-[0-9a-f]{8}-(?:alarm|button|quiet)"

EventKind = Literal["alarm", "button_mark", "button_cancel"]

LEAD_SECONDS: dict[EventKind, float] = {"alarm": 120, "button_mark": 300, "button_cancel": 120}
"""How long before each its cause may have begun. A wearer presses when they come round."""
AFTER_SECONDS = 120.0


@dataclass(frozen=True)
class ClipEvent:
    kind: EventKind
    time: float


@dataclass(frozen=True)
class ClipModel:
    sha256: str | None
    name: str
    subject_id: str | None
    channels: tuple[str, ...]
    window_seconds: float
    step_seconds: float
    threshold: float
    k: int

    @classmethod
    def of(cls, manifest: Any, sha256: str | None) -> "ClipModel":
        recipe, policy = manifest.input, manifest.alarm
        return cls(
            sha256,
            manifest.model,
            manifest.subject_id,
            recipe.channels,
            recipe.window_seconds,
            recipe.step_seconds,
            policy.threshold,
            policy.k,
        )


@dataclass(frozen=True)
class ClipDecisions:
    """A column for each field of `Decision`."""

    time: tuple[float, ...] = ()
    probability: tuple[float, ...] = ()
    votes: tuple[int, ...] = ()
    poor_channels: tuple[tuple[str, ...], ...] = ()

    def __post_init__(self) -> None:
        require(len(set(map(len, vars(self).values()))) == 1, "The decisions are incomplete.")

    @classmethod
    def of(cls, decisions: Sequence[Any], start: float = 0.0) -> "ClipDecisions":
        return cls(
            tuple(round(d.time - start, 3) for d in decisions),
            tuple(round(d.probability, 7) for d in decisions),
            tuple(d.votes for d in decisions),
            tuple(d.poor_channels for d in decisions),
        )


@dataclass(frozen=True)
class Clip:
    """Times are seconds from its first sample."""

    stream: str
    """Equal for the clips of one unbroken connection to a source."""
    start_seconds: float
    """Within that stream. Unlike a clock, this cannot be set."""
    events: tuple[ClipEvent, ...]
    quiet: bool
    """A sample of background, in which the model saw nothing."""
    model: ClipModel | None
    decisions: ClipDecisions
    simulated: bool
    sha256: str = ""
    """Of the signal's file."""

    def document(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": VERSION, **asdict(self)}


def is_clip(signal: Path) -> bool:
    """By its name, or else by the description beside it: either may have been changed."""
    if re.fullmatch(CLIP_STEM, signal.stem):
        return True
    try:
        with open(signal.with_suffix(".json"), "rb") as file:
            return FORMAT.encode() in file.read(100)
    except OSError:
        return False


def read_clip(signal: Path) -> Clip:
    path = signal.with_suffix(".json")
    require(path.is_file(), f"{signal} is a clip without its {path.name}. Pull it again.")
    require(path.stat().st_size <= MAX_TEXT_BYTES, f"{path} is too large. Pull it again.")
    return build_stored(Clip, path, path.read_bytes(), "a clip's description", FORMAT, VERSION)
