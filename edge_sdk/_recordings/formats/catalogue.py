"""Tells a file's format, and opens it with that format's reader."""

import re
from pathlib import Path

from edge_sdk._base import EdgeError
from edge_sdk._recordings.formats.channel_choice import ChannelChoice
from edge_sdk._recordings.formats.edf import EdfRecording
from edge_sdk._recordings.formats.edf_header import starts_like_edf
from edge_sdk._recordings.recording import Recording
from edge_sdk._recordings.text import encoding_of

_BY_SUFFIX = {
    ".edf": "EDF",
    ".bdf": "EDF",
    ".xdf": "XDF",
    ".xdfz": "XDF",
    ".vhdr": "BrainVision",
    ".ahdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".lay": "Persyst",
    ".eeg": "Nihon Kohden",
    ".gdf": "GDF",
    ".cnt": "CNT",
    ".cdt": "Curry",
    ".nedf": "NEDF",
    ".ns3": "Blackrock",
    ".nxe": "eXimia",
}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".lay"}
_MUSE = re.compile(r'"?timestamps"?[,;\t] ?"?(TP9|AF7|AF8|TP10)', re.IGNORECASE)


def header_of(path: Path) -> Path:
    """The file to open, where `path` is another part of the same recording."""
    suffix = _HEADERS.get(path.suffix.lower())
    headers = [path.with_suffix(case(suffix)) for case in (str, str.upper)] if suffix else []
    return next(filter(Path.is_file, headers), path)


def format_of(path: Path) -> str | None:
    """None for a file that is no recording, or only a part of one."""
    if header_of(path) != path:
        return None
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".fif", ".xdf") or _BY_SUFFIX.get(path.suffix.lower()) not in (
        None,
        "Nihon Kohden",
    ):
        return _BY_SUFFIX[suffix]
    if not path.is_file():
        return None
    with open(path, "rb") as file:
        start = file.read(256)
    text = start.decode(encoding_of(start), "replace").lstrip()
    if text.lstrip('"').startswith("%OpenBCI"):
        return "OpenBCI"
    if _MUSE.match(text):
        return "muse-lsl"
    if starts_like_edf(start) and b"\n" not in start:
        return "EDF"
    if suffix == ".data" and path.with_suffix(".head").is_file():
        return "Nicolet"
    return _BY_SUFFIX.get(path.suffix.lower())


def open_file(path: Path, choice: ChannelChoice) -> Recording:
    """The file's samples and annotations, with the marks not yet interpreted."""
    path = header_of(path)
    format = format_of(path) or "EDF"
    if format == "EDF":
        return EdfRecording(path, choice)
    if format in ("OpenBCI", "muse-lsl"):
        from edge_sdk._recordings.formats.headset_text import read_muse, read_openbci

        return (read_openbci if format == "OpenBCI" else read_muse)(path, choice)
    from edge_sdk._recordings.formats.mne_raw import read_with_mne
    from edge_sdk._recordings.formats.xdf import read_xdf

    try:
        return read_xdf(path, choice) if format == "XDF" else read_with_mne(path, format, choice)
    except ModuleNotFoundError as error:
        raise EdgeError(
            f"{path} is in {format} format, which needs {error.name}. "
            "Run: pip install 'seizure-edge-sdk[formats]'"
        ) from None
