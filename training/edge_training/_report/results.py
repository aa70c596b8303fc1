"""What `evaluate` and `score` find. Field names are those of results.json."""

from dataclasses import dataclass, field
from importlib import metadata

from edge_sdk._base import inline, optional
from edge_sdk._bundle import AlarmPolicy, InputRecipe, Task
from edge_training._corpus import Exclusion
from edge_training._datasets import Origin
from edge_training._recipe import LabelSettings, Recipe
from edge_training._scoring import DetectionFigures, Figures, PredictionFigures, SubjectMean


@dataclass(frozen=True, kw_only=True)
class Quantized:
    summary: "Summary" = inline()
    agreement: float | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    figures: Figures = inline()
    subject_mean: SubjectMean | None = optional()
    patients: Figures | None = optional()
    """Beside `controls`, where some subjects have seizures and some have none."""
    controls: Figures | None = optional()
    baselines: dict[str, DetectionFigures | PredictionFigures] | None = optional()
    int8: Quantized | None = optional()


@dataclass(frozen=True, kw_only=True)
class SubjectResult:
    id: str
    summary: Summary = inline()
    input: InputRecipe


@dataclass(frozen=True, kw_only=True)
class FoldSummary:
    subject: str
    name: str
    train_hours: float
    validation_hours: float
    epochs: int
    alarm: AlarmPolicy
    figures: Figures = inline()
    digest: str
    """Of the signal that it tested."""


@dataclass(frozen=True, kw_only=True)
class Attention:
    """The attention that each channel receives, by class."""

    subject: str
    channels: tuple[str, ...]
    negative: list[float] | None = optional()
    positive: list[float] | None = optional()


@dataclass(frozen=True)
class Pretraining:
    data: list[str]
    adapt_on: str


@dataclass(frozen=True, kw_only=True)
class Study:
    """How `evaluate` came by its decisions."""

    model: str
    split: str
    case: str | None
    recipe: Recipe
    folds: list[FoldSummary]
    channel_attention: list[Attention]
    data_digest: str
    """Of the recordings and their marks, wherever they lie."""
    pooled: list[str] | None = optional()
    most_folds: int | None = optional()
    pretraining: Pretraining | None = optional()


@dataclass(frozen=True)
class BundleUsed:
    name: str
    sha256: str
    backend: str


@dataclass(frozen=True)
class ScoringSettings:
    labels: LabelSettings
    alarm: AlarmPolicy


@dataclass(frozen=True, kw_only=True)
class Replay:
    """How `score` came by its decisions."""

    model: str
    case: str | None
    bundle: BundleUsed
    recipe: ScoringSettings
    recordings_seen_in_training: int


@dataclass(frozen=True, kw_only=True)
class EventFiles:
    """Another tool's detections, which `score` took in place of a bundle."""

    model: str
    event_files: str


Method = Study | Replay | EventFiles


@dataclass(frozen=True, kw_only=True)
class Results:
    format: str = "seizure-edge-results"
    version: int = 1
    sdk_version: str = metadata.version("seizure-edge-sdk")
    data: Origin
    task: Task
    precision: str
    summary: Summary
    subjects: list[SubjectResult]
    exclusions: list[Exclusion]
    notes: list[str]
    method: Method = inline()
    verdict: list[str] = field(default_factory=list)
