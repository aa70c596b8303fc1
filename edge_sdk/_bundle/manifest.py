"""What a bundle says about itself. docs/bundle.md specifies it."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

from edge_sdk._base import require
from edge_sdk._bundle.alarm import AlarmPolicy
from edge_sdk._bundle.input_recipe import InputRecipe

FORMAT = "seizure-edge-bundle"
VERSION = 3
TARGETS = ("cpu", "tensorrt")
NATIVE = "native"
"""A further target, for the bundles whose self-test names it."""

_HIGHEST_THRESHOLD = 1 - 1e-12  # logits are cut off at 30, so no probability is much higher
_SLOWEST_ALARM_SECONDS, _LONGEST_REFRACTORY_SECONDS = 3600, 86400

Task = Literal["prediction", "detection"]
Precision = Literal["fp32", "fp16", "int8"]


@dataclass(frozen=True)
class FrameSplit:
    """The frame graph turns `span` frames into an embedding, once every `stride` frames."""

    span: int
    stride: int

    def fits(self, recipe: InputRecipe) -> bool:
        """Whether embeddings tile a window exactly, and successive windows share them."""
        return (
            1 <= self.stride <= self.span <= recipe.window_frames
            and (recipe.window_frames - self.span) % self.stride == 0
            and recipe.step_frames % self.stride == 0
        )

    def embeddings(self, recipe: InputRecipe) -> int:
        return (recipe.window_frames - self.span) // self.stride + 1


def check_subject_id(subject_id: str | None) -> None:
    require(
        subject_id is None or bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", subject_id)),
        f"The subject id {subject_id!r} must be a pseudonym of up to 64 letters, digits and ._-",
    )


@dataclass(frozen=True)
class Manifest:
    task: Task
    model: str
    precision: Precision
    input: InputRecipe
    alarm: AlarmPolicy
    split: FrameSplit | None = None
    subject_id: str | None = None
    security_counter: int = 0
    self_test: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By target, the probability expected for each self-test case."""
    provenance: dict[str, Any] = field(default_factory=dict)
    held_out: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(self.split is None or self.split.fits(self.input), "The split fits no window.")
        require(0 <= self.security_counter < 1 << 32, "The security counter must be 0 to 2^32 - 1.")
        check_subject_id(self.subject_id)

    @property
    def version(self) -> int:
        """The oldest that can say it all, so that devices which are not upgraded can take it."""
        return {"contrast": 2, "bounded_contrast": 3}.get(self.input.front_end, 1)

    def require_able_to_alarm(self) -> None:
        """Apart from the checks above, so that such a bundle can still be inspected."""
        recipe, policy = self.input, self.alarm
        require(
            policy.threshold <= _HIGHEST_THRESHOLD,
            f"The bundle can never alarm: no probability reaches its threshold of "
            f"{policy.threshold:g}. Export it with a lower one.",
        )
        seconds = recipe.window_seconds + policy.k * recipe.step_seconds
        require(
            seconds <= _SLOWEST_ALARM_SECONDS,
            f"The bundle can never alarm in time: its window and {policy.k} steps take "
            f"{seconds:.0f} s, and the limit is {_SLOWEST_ALARM_SECONDS}. Use a shorter step.",
        )
        require(
            policy.refractory_seconds <= _LONGEST_REFRACTORY_SECONDS,
            f"The bundle can never alarm again for {policy.refractory_seconds:.0f} s after an "
            f"alarm. Use a refractory period of at most {_LONGEST_REFRACTORY_SECONDS} s.",
        )

    def graph_names(self, target: str) -> list[str]:
        kind, parts = (
            "bin" if target == NATIVE else "onnx",
            ("frame", "head") if self.split else ("window",),
        )
        return [f"{target}/{part}.{kind}" for part in parts]
