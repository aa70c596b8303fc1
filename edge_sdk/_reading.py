"""Opens a recording."""

import os
from pathlib import Path

from edge_sdk._errors import EdgeError
from edge_sdk._recording import Recording


def read_recording(source: str | os.PathLike[str] | object) -> Recording:
    """Open an EDF, EDF+ or BDF file, or wrap an MNE `Raw`. No signal is read until `read`."""
    if isinstance(source, str | os.PathLike):
        from edge_sdk._edf import EdfRecording

        return EdfRecording(existing_file(source, "an EDF or BDF file"))
    if all(hasattr(source, name) for name in ("ch_names", "get_data", "n_times")):
        from edge_sdk._mne import MneRecording

        return MneRecording(source)
    raise EdgeError(f"Cannot read a {type(source).__name__}. Give a file's path or an MNE Raw.")


def existing_file(source: str | os.PathLike[str], kind: str) -> Path:
    path = Path(source)
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise EdgeError(f"{path} {problem}. Give the path of {kind}.")
    return path
