"""Opens a recording."""

import os

from edge_sdk._base import EdgeError, existing_file
from edge_sdk._recordings.recording import Recording


def read_recording(source: str | os.PathLike[str] | object) -> Recording:
    """Open an EDF, EDF+ or BDF file, or wrap an MNE `Raw`. No signal is read until `read`."""
    if isinstance(source, str | os.PathLike):
        from edge_sdk._recordings.edf import EdfRecording

        return EdfRecording(existing_file(source, "an EDF or BDF file"))
    if all(hasattr(source, name) for name in ("ch_names", "get_data", "n_times")):
        from edge_sdk._recordings.mne import MneRecording

        return MneRecording(source)
    raise EdgeError(f"Cannot read a {type(source).__name__}. Give a file's path or an MNE Raw.")
