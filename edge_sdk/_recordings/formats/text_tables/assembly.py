"""Makes a recording of a table's loaded columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Picks
from edge_sdk._recordings.formats.gaps import LoadedRecording
from edge_sdk._recordings.formats.text_tables.rows import Loaded
from edge_sdk._recordings.formats.text_tables.timing import Lost
from edge_sdk._recordings.recording import Annotation


def assemble(
    path: Path,
    choice: ChannelChoice,
    picks: Picks,
    loaded: Loaded,
    rate: float,
    lost: Lost,
    microvolts_per_value: float | list[float] = 1.0,
    seizure_flags: Sequence[int] = (),
) -> LoadedRecording:
    """`seizure_flags` are the marker columns in which 1 or `true` means a seizure."""
    scale = np.array(choice.mapping.microvolts_per_value(path) or microvolts_per_value, np.float32)
    with np.errstate(over="ignore"):
        np.multiply(loaded.samples, scale.reshape(-1, 1), out=loaded.samples)
    recording = LoadedRecording(path.name, picks, rate, loaded.samples, sorted(lost.items()))
    marks = []
    for column, first, last, text in _runs(loaded.markers):
        onset = recording.seconds_at(first)
        duration = recording.seconds_at(last) + 1 / rate - onset if last > first else 0.0
        if column in seizure_flags and text.lower() in ("1", "true"):
            text = "seizure"
        marks.append(Annotation(onset, duration, text))
    recording.annotations = tuple(sorted(marks))
    recording._files = (path, *choice.mapping.files)  # whose rate and unit shape the samples
    return recording


def _runs(markers: list[tuple[int, int, str]]) -> list[tuple[int, int, int, str]]:
    """(column, first sample, last sample, text): a text that row after row repeats is one mark."""
    runs: list[tuple[int, int, int, str]] = []
    for column, index, text in sorted(markers):
        first = index
        if runs and (runs[-1][0], runs[-1][2], runs[-1][3]) == (column, index - 1, text):
            first = runs.pop()[1]
        runs.append((column, first, index, text))
    return runs
