"""Corpora without signal, for tests of labels, splits and scoring."""

from pathlib import Path

from edge_sdk import Seizure
from edge_sdk._base import as_json
from edge_training._corpus import label_subjects
from edge_training._datasets import Dataset, Entry, Subject
from edge_training._recipe import LabelSettings
from edge_training._scoring import measure
from made_up import CHANNELS, RECIPE

HOUR = 3600


def entry(name, seconds, **fields):
    return Entry(name, Path(name), None, CHANNELS, 256, seconds, **fields)


def recording(hours, seizures, gaps=()):
    return entry("r", hours * HOUR, seizures=tuple(Seizure(*s) for s in seizures), gaps=gaps)


def corpora(task, *entries_by_subject, people=None):
    subjects = tuple(
        Subject(f"s{i}", people[i] if people else f"s{i}", tuple(entries))
        for i, entries in enumerate(entries_by_subject)
    )
    return label_subjects(Dataset("made up", Path(), subjects), task, RECIPE, LabelSettings())


def figures(tallies):
    """As results.json has them."""
    return as_json(measure(tallies))
