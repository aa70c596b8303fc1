"""Decides which of a subject's time is positive, negative or neither."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from edge_sdk import Seizure
from edge_sdk._base import listed
from edge_sdk._bundle import InputRecipe, Task
from edge_sdk._recordings import Montage
from edge_training._corpus.corpus import Corpus, Exclusion, Unit, extent
from edge_training._datasets import (
    DAY_SECONDS,
    Dataset,
    Entry,
    Subject,
    grouped,
    interictal,
    lead_seizures,
    seizures_of,
    settled,
)
from edge_training._intervals import Intervals, between, union
from edge_training._recipe import LabelSettings

_POSITIVE_LABEL = {"detection": "seizure", "prediction": "preictal"}
_APART_SECONDS = 70 * DAY_SECONDS  # beyond the longest distance a setting allows
_GUARD_SHARE = 0.1


def label_subjects(
    dataset: Dataset,
    task: Task,
    recipe: InputRecipe,
    labels: LabelSettings,
    montages: Mapping[str, tuple[str, ...]] | None = None,
) -> list[Corpus]:
    """`montages` has the subjects whose channels are not the recipe's."""
    corpora, origin = [], 0.0
    for subject in dataset.subjects:
        entries, free = [], origin
        for entry in subject.entries:
            entries.append(replace(entry, start=free if dataset.clips else origin + entry.start))
            free = entries[-1].start + round(entry.duration) + 60
        own = replace(recipe, channels=(montages or {}).get(subject.id, recipe.channels))
        corpora.append(label_subject(replace(subject, entries=tuple(entries)), task, own, labels))
        origin = round(free) + _APART_SECONDS
    return corpora


def label_subject(
    subject: Subject, task: Task, recipe: InputRecipe, labels: LabelSettings
) -> Corpus:
    faults = {entry.name: _fault(entry, task, recipe) for entry in subject.entries}
    entries = tuple(entry for entry in subject.entries if not faults[entry.name])
    exclusions = [Exclusion(subject.id, name, fault) for name, fault in faults.items() if fault]
    clips = subject.entries[0].label is not None
    scored: list[Seizure] = []
    if clips:
        guard = 0.0
        positive = union(extent(e) for e in entries if e.label == _POSITIVE_LABEL[task])
        negative = union(map(extent, entries)) - positive
        groups = grouped(entries, lambda entry: entry.group or entry.name)
        spans = {name: union(map(extent, members)) for name, members in groups.items()}
        units = [Unit(name, span, bool(span & positive)) for name, span in spans.items()]
    else:
        usable = union(map(settled, entries))
        label = _label_prediction if task == "prediction" else _label_detection
        positive, negative, verdicts = label(subject, usable, labels)
        units = []
        for seizure, verdict in zip(seizures_of(subject), verdicts, strict=True):
            name = _name(subject, seizure)
            if isinstance(verdict, str):
                exclusions.append(Exclusion(subject.id, f"the seizure in {name}", verdict))
                continue
            scored.append(seizure)
            fits = any(stop - start >= recipe.window_seconds for start, stop in verdict & positive)
            units.append(Unit(name, verdict, fits))
        guard = 60 * labels.guard_minutes
        if task == "detection":
            guard = _affordable_guard(guard, units, negative)
        units = _joined(units, 2 * guard if task == "detection" else 0.0)
    return Corpus(
        id=subject.id,
        task=task,
        input=recipe,
        montages={entry.name: recipe.channels for entry in entries},
        labels=labels,
        clips=clips,
        timeline=subject.timeline,
        entries=entries,
        positive=positive,
        negative=negative,
        units=tuple(units),
        seizures=tuple(seizures_of(subject)),
        scored_seizures=tuple(scored),
        exclusions=tuple(exclusions),
        people={subject.person: union(map(extent, entries))},
        guard_seconds=guard,
    )


def _name(subject: Subject, seizure: Seizure) -> str:
    entry = subject.entries[bisect_right(subject.entries, seizure.onset, key=lambda e: e.start) - 1]
    return f"{entry.name} at {round(seizure.onset - entry.start, 3):g} s"


def _affordable_guard(seconds: float, units: list[Unit], background: Intervals) -> float:
    """Shortened where it would swallow the background, or leave no two seizures apart."""
    spans = [unit.span for unit in units if unit.positive]
    widest = max((b.start - a.stop for a, b in pairwise(spans)), default=0.0)
    return min(seconds, _GUARD_SHARE * background.seconds, widest / 2 if widest > 0 else seconds)


def _joined(units: list[Unit], apart_seconds: float) -> list[Unit]:
    """Seizures with no room for a cut and its guards between them stay together."""
    joined: list[Unit] = []
    for unit in units:
        if joined and unit.span.start - joined[-1].span.stop < apart_seconds:
            earlier = joined.pop()
            unit = Unit(earlier.name, earlier.span | unit.span, earlier.positive or unit.positive)
        joined.append(unit)
    return joined


def _fault(entry: Entry, task: Task, recipe: InputRecipe) -> str | None:
    if not entry.channels:
        return "its signal file is absent"
    if missing := Montage(entry.channels).missing(recipe.channels):
        return f"it lacks {listed(missing, 4)}"
    if entry.duration < recipe.window_seconds - 1e-6:
        return f"it is shorter than a window of {recipe.window_seconds:.4g} s"
    if entry.unsettled and not settled(entry):
        return "it awaits a verdict from `edge-sdk review`"
    if entry.label in _POSITIVE_LABEL.values() and entry.label != _POSITIVE_LABEL[task]:
        return f"{task} does not use {entry.label} clips"
    return None


Verdicts = list[Intervals | str]
"""For each seizure, the time that belongs to it or the reason it is excluded."""


def _label_prediction(
    subject: Subject, usable: Intervals, labels: LabelSettings
) -> tuple[Intervals, Intervals, Verdicts]:
    leads = lead_seizures(subject, 60 * labels.lead_minutes)
    verdicts: Verdicts = []
    previous_end = -float("inf")
    for seizure in seizures_of(subject):
        stop = seizure.onset - 60 * labels.horizon_minutes
        preictal = usable & between(max(stop - 60 * labels.occurrence_minutes, previous_end), stop)
        needed = min(labels.min_preictal_minutes, labels.occurrence_minutes)
        if seizure not in leads:
            verdicts.append(f"it starts within {labels.lead_minutes:g} min of the one before")
        elif not preictal or preictal.seconds < 60 * needed:
            minutes = preictal.seconds / 60
            verdicts.append(
                f"only {minutes:.1f} min of its preictal time are usable, not {needed:g}"
            )
        else:
            verdicts.append(preictal)
        previous_end = seizure.end
    lead_in = 60 * (labels.horizon_minutes + labels.occurrence_minutes)
    before = Intervals((s.onset - lead_in, s.end) for s in seizures_of(subject))
    negative = usable & interictal(subject, 3600 * labels.interictal_hours) - before
    return union(v for v in verdicts if isinstance(v, Intervals)), negative, verdicts


def _label_detection(
    subject: Subject, usable: Intervals, labels: LabelSettings
) -> tuple[Intervals, Intervals, Verdicts]:
    seizures, margin = seizures_of(subject), labels.margin_seconds
    before = margin if labels.margin_before_seconds is None else labels.margin_before_seconds
    around = [between(s.onset - before, s.end + margin) for s in seizures]
    verdicts: Verdicts = [
        span if usable & between(s.onset, s.end + 1) else "there is no usable signal during it"
        for s, span in zip(seizures, around, strict=True)
    ]
    return usable & Intervals((s.onset, s.end) for s in seizures), usable - union(around), verdicts
