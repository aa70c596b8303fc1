"""Decisions to events, figures and statistics. It knows no model."""

from edge_training._scoring.decisions import Decisions, Floats, Scorer, monitor_scorer
from edge_training._scoring.events import detections, event_figures
from edge_training._scoring.figures import ClipFigures, DetectionFigures, Figures, PredictionFigures
from edge_training._scoring.operating_point import THRESHOLDS, choose_policy
from edge_training._scoring.statistics import auc, roc
from edge_training._scoring.szcore import events_tsv
from edge_training._scoring.tally import Tally, agreement, measure, pooled_windows

__all__ = [
    "THRESHOLDS",
    "ClipFigures",
    "Decisions",
    "DetectionFigures",
    "Figures",
    "Floats",
    "PredictionFigures",
    "Scorer",
    "Tally",
    "agreement",
    "auc",
    "choose_policy",
    "detections",
    "event_figures",
    "events_tsv",
    "measure",
    "monitor_scorer",
    "pooled_windows",
    "roc",
]
