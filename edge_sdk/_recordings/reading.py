"""Opens a recording, and finds the seizures in its marks."""

import os
from collections.abc import Sequence

from edge_sdk._base import EdgeError, existing_file, warn
from edge_sdk._recordings.recording import Recording


def read_recording(
    source: str | os.PathLike[str] | object, *, channel_names: Sequence[str] | None = None
) -> Recording:
    """Open a recording's file, or wrap an MNE `Raw`.

    An `edge-mapping.csv` in the file's folder, or above it, is obeyed. `channel_names` renames
    the channels, in order. A few seconds of a file are read to check its scale, and the rest
    only by `read`. XDF and text files are read whole.
    """
    # A device with a live source never needs these, and starts sooner without them.
    from edge_sdk._recordings import marks
    from edge_sdk._recordings.formats import ChannelChoice, MneRecording, open_file
    from edge_sdk._recordings.mapping import Mapping, mapping_for
    from edge_sdk._recordings.soundness import check_soundness

    if channel_names is not None and (
        isinstance(channel_names, str)
        or not all(isinstance(name, str) and name.strip() for name in channel_names)
    ):
        raise EdgeError("channel_names must be a list of names, such as ['F7', 'T7'].")
    names = None if channel_names is None else tuple(channel_names)
    if isinstance(source, str | os.PathLike):
        path = existing_file(source, "a recording, such as an EDF or BDF file")
        mapping = mapping_for(path.parent)
        recording = open_file(path, ChannelChoice(mapping, names=names))
        soundness = check_soundness(recording)
        recording._flat_channels = soundness.flat_channels
        if soundness.scale_fault:
            warn(f"{recording.name}: {soundness.scale_fault}")
    elif all(hasattr(source, name) for name in ("ch_names", "get_data", "n_times")):
        mapping = Mapping()
        recording = MneRecording(source, ChannelChoice(names=names))
    else:
        raise EdgeError(f"Cannot read a {type(source).__name__}. Give a file's path or an MNE Raw.")
    own = marks.marks_of(recording.name, recording.annotations, mapping)
    recording.seizures, read = marks.interpret(own)
    recording._marks = marks.count_marks(read)
    marks.report_doubts(recording._marks)
    for seizure in recording.seizures:
        marks.question_length(recording.name, seizure)
    return recording
