"""Subjects as labelled time:  cached features and windows."""

from edge_training._corpus.corpus import CLUSTER_HOURS, Corpus, Exclusion, extent, join
from edge_training._corpus.features import features_of, fingerprint, sweep_cache
from edge_training._corpus.input_plan import plan_input
from edge_training._corpus.labels import label_subjects
from edge_training._corpus.splits import (
    SPLITS,
    WITHIN_SUBJECT,
    Fold,
    leave_people_out,
    make_fold,
    require_enough,
)
from edge_training._corpus.tasks import clip_task
from edge_training._corpus.windows import Windows, balanced_windows, windows_in

__all__ = [
    "CLUSTER_HOURS",
    "SPLITS",
    "WITHIN_SUBJECT",
    "Corpus",
    "Exclusion",
    "Fold",
    "Windows",
    "balanced_windows",
    "clip_task",
    "extent",
    "features_of",
    "fingerprint",
    "join",
    "label_subjects",
    "leave_people_out",
    "make_fold",
    "plan_input",
    "require_enough",
    "sweep_cache",
    "windows_in",
]
