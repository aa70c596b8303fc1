"""Every setting of a training run. docs/training.md describes them."""

from dataclasses import dataclass, field
from typing import Any, Literal

from edge_sdk._base import require
from edge_sdk._bundle import AlarmPolicy, Task


@dataclass(frozen=True)
class InputSettings:
    """None leaves a value to the task and the data."""

    window_seconds: float | None = None
    default_window_seconds: float | None = None
    """Like `window_seconds`, but shortened to fit short clips."""
    step_seconds: float | None = None
    frame_seconds: float | None = None
    sample_rate: float | None = None
    channels: tuple[str, ...] | None = None
    pairs: bool = False
    """Take a few bipolar pairs from each subject, whichever their montage offers."""
    mains_hz: float | None = None
    drop_dc: bool = True
    highpass_hz: float = 0.0
    notch: bool = False
    bridge_seconds: float = 0.1
    poor_share: float = 0.25

    def __post_init__(self) -> None:
        for name in (
            "window_seconds",
            "default_window_seconds",
            "step_seconds",
            "frame_seconds",
            "sample_rate",
        ):
            value = getattr(self, name)
            require(value is None or value > 0, f"{name} is {value}; it must be positive.")


@dataclass(frozen=True)
class LabelSettings:
    horizon_minutes: float = 5.0
    occurrence_minutes: float = 30.0
    lead_minutes: float = 30.0
    interictal_hours: float = 4.0
    min_preictal_minutes: float = 10.0
    margin_seconds: float = 60.0
    margin_before_seconds: float | None = None
    """In place of `margin_seconds`, before an onset."""
    guard_minutes: float = 5.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(
                0 <= (value or 0) <= 1440, f"labels.{name} is {value}; it must be from 0 to 1440."
            )
        require(self.occurrence_minutes > 0, "labels.occurrence_minutes must be positive.")


@dataclass(frozen=True)
class SegmentSettings:
    """Has `evaluate` shuffle windows before it splits them, as some papers do. That leaks."""

    folds: int = 5
    negatives_per_positive: float | None = None
    """None keeps all."""
    pooled: bool = False
    """One model for all subjects, in place of one each."""

    def __post_init__(self) -> None:
        require(2 <= self.folds <= 20, "segments.folds must be from 2 to 20.")
        ratio = self.negatives_per_positive
        require(ratio is None or ratio > 0, "segments.negatives_per_positive must be positive.")


@dataclass(frozen=True)
class TrainingSettings:
    epochs: int = 12
    windows_per_epoch: int = 1024
    """0 for every training window."""
    growth_hours: float = 0.0
    """With more hours to train on than these, an epoch grows by the root of the ratio."""
    batch_size: int = 32
    optimizer: Literal["adam", "adamw", "sgd", "lion"] = "adamw"
    learning_rate: float = 2e-3
    weight_decay: float = 0.05
    schedule: Literal["constant", "cosine", "step"] = "cosine"
    warm_up_share: float = 0.0
    """Of the steps, over which the learning rate rises from nothing."""
    patience: int = 5
    settle_share: float = 0.5
    """The share of the epochs that pass before one can be kept as the best."""
    validation_share: float = 0.2
    overlap: Literal["minority", "both"] = "both"
    label_smoothing: float = 0.05
    shuffle_channels: float = 0.0
    gain_jitter: float = 0.15
    replace_channels: float = 0.05
    mixup: bool = True
    channel_share: float = 1.0
    """Of a window's channels that a model which takes any number sees in training."""
    balance_people: bool = False
    false_positive_weight: float = 0.0
    mining_rounds: int = 0
    budget_folds: int = 4
    adapt_epochs: int = 4
    adapt_rate_share: float = 0.25
    stretch: float = 0.0
    tilt: float = 0.0
    mix_background: float = 0.0
    add_artefacts: float = 0.0
    loose_electrodes: float = 0.0
    made_up_seizures: float = 0.0
    made_up_convulsions: float = 0.0
    spoilt_baselines: float = 0.0
    """Of the windows, whose running baseline is made to hold an artefact that has just ended."""
    young_baselines: float = 0.0
    """Of the windows, whose running baseline is made to look as it does soon after a start."""

    @property
    def alters_spectra(self) -> bool:
        mixes = self.mix_background, self.add_artefacts, self.loose_electrodes
        made_up = self.made_up_seizures, self.made_up_convulsions
        baselines = self.spoilt_baselines, self.young_baselines
        return any((self.stretch, self.tilt, *mixes, *made_up, *baselines))

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(isinstance(value, str) or value >= 0, f"training.{name} must not be negative.")
        require(
            min(self.epochs, self.adapt_epochs, self.patience) >= 1 and self.batch_size >= 2,
            "Epochs and patience must be at least 1, and batch_size at least 2.",
        )
        require(self.settle_share < 1, "settle_share must be below 1.")
        require(self.validation_share <= 0.5, "validation_share must be from 0 to 0.5.")
        require(0 < self.channel_share <= 1, "channel_share must be above 0, up to 1.")
        require(2 <= self.budget_folds <= 20, "budget_folds must be from 2 to 20.")


@dataclass(frozen=True)
class Recipe:
    model: str
    task: Task
    seed: int = 0
    false_alarms_per_hour: float | None = None
    """A budget, for which the alarm policy is chosen from out-of-fold scores."""
    input: InputSettings = field(default_factory=InputSettings)
    labels: LabelSettings = field(default_factory=LabelSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    alarm: AlarmPolicy = field(default_factory=AlarmPolicy)
    architecture: dict[str, Any] = field(default_factory=dict)
    # Not in the repr, which names a study's finished folds: their own spans say as much.
    segments: SegmentSettings | None = field(default=None, repr=False, metadata={"optional": True})

    def __post_init__(self) -> None:
        require(0 <= self.seed < 1 << 32, f"The seed is {self.seed}; use 0 to 2^32 - 1.")
        budget = self.false_alarms_per_hour
        require(budget is None or budget > 0, "The false-alarm budget must be positive.")

    @property
    def false_alarms_per_day(self) -> float | None:
        return self.false_alarms_per_hour and round(24 * self.false_alarms_per_hour, 9)
