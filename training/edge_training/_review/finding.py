"""The events to review: those that a device kept, and those that a bundle raises."""

import os
from dataclasses import dataclass, replace
from typing import cast

from edge_sdk import Alarm, Decision
from edge_sdk._base import listed, require, warn
from edge_sdk._bundle import parse_bundle, read_bundle_bytes, sha256
from edge_sdk._recordings import (
    LEAD_SECONDS,
    Clip,
    ClipDecisions,
    ClipEvent,
    ClipModel,
    EventKind,
    Montage,
)
from edge_sdk._runtime import Pipeline
from edge_training._datasets import Entry, Raised, Review, raised_in, reviews_for
from edge_training._progress import progress


@dataclass(frozen=True)
class Found:
    entry: Entry
    clip: Clip
    raised: Raised
    review: Review | None


def find_events(
    entries: list[Entry], bundle: str | os.PathLike[str] | None, show_progress: bool
) -> list[Found]:
    if bundle:
        content = read_bundle_bytes(bundle)
        pipeline = Pipeline(parse_bundle(content, os.fspath(bundle)))
        model = ClipModel.of(pipeline.manifest, sha256(content))
        unfit = {e.name: e for e in entries if Montage(e.channels).missing(model.channels)}
        if len(unfit) == len(entries):
            Montage(entries[0].channels).terms(model.channels, entries[0].name)
        if unfit:
            warn(f"Not replayed, for want of the bundle's channels: {listed(unfit)}.")
        clips = [
            entry.kept if entry.name in unfit else _replayed(entry, pipeline, model)
            for entry in progress(entries, "replaying", show_progress, unit="file")
        ]
    else:
        clips = [entry.kept for entry in entries]
        require(
            any(clips),
            "These are no clips from `device pull`. Give --bundle FILE.edge to find their alarms.",
        )
    found = []
    for entry, clip in zip(entries, clips, strict=True):
        if clip:
            raised = _raised(clip, entry.kept)
            rows = reviews_for(raised, entry.reviews)
            found += [Found(entry, clip, *pair) for pair in zip(raised, rows, strict=True)]
    return found


def _replayed(entry: Entry, pipeline: Pipeline, model: ClipModel) -> Clip:
    recording = entry.open()
    heard = list(pipeline.replay(recording))
    events = [ClipEvent("alarm", round(e.time, 3)) for e in heard if isinstance(e, Alarm)]
    events += [  # as `--record` marks them
        ClipEvent(cast(EventKind, mark.text), mark.onset)
        for mark in recording.annotations
        if mark.text in LEAD_SECONDS and mark.text != "alarm" and not entry.kept
    ]
    decisions = ClipDecisions.of([event for event in heard if isinstance(event, Decision)])
    return Clip("", 0.0, tuple(events), False, model, decisions, entry.simulated)


def _raised(clip: Clip, kept: Clip | None) -> list[Raised]:
    """The device's own events need their verdicts, whatever another bundle makes of them."""
    own = raised_in(kept) if kept else []
    others = [
        event
        for event in (() if clip is kept else raised_in(clip))
        if not any(event.onset <= known.end and known.onset <= event.end for known in own)
    ]
    rounded = (replace(e, onset=round(e.onset, 1), end=round(e.end, 1)) for e in own + others)
    return sorted(rounded, key=lambda event: event.time)
