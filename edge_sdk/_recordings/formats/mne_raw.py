"""An MNE `Raw` as a recording, and the files that MNE opens."""

import html
import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from edge_sdk._base import EdgeError, check_source, listed, warn
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered
from edge_sdk._recordings.formats.gaps import all_gaps, blank_gaps
from edge_sdk._recordings.formats.persyst import read_persyst
from edge_sdk._recordings.recording import Annotation, Recording, Samples

_EEG_TYPES = ("eeg", "ecog", "seeg", "dbs")
_VOLTS = 107  # FIFF_UNIT_V
_JOINS = ("boundary", "BAD boundary", "New Segment/")
_COMPANIONS = {".vhdr": ".vmrk", ".ahdr": ".amrk", ".eeg": ".21e .pnt .log"}


class MneRecording(Recording):
    def __init__(self, raw: Any, choice: ChannelChoice, path: Path | None = None) -> None:
        self.name, self._raw = path.name if path else "The MNE Raw", raw
        kinds = raw.get_channel_types()
        if not path and not any(kind in _EEG_TYPES for kind in kinds):
            raise EdgeError("The MNE Raw has no EEG channels. Set them with set_channel_types.")
        # Whoever holds a Raw can drop its bad channels; a file's reader cannot.
        bad = raw.info["bads"] if path else ()
        offered = [
            Offered(label, None if info["unit"] == _VOLTS else "not in volts", kind, label in bad)
            for label, kind, info in zip(raw.ch_names, kinds, raw.info["chs"], strict=True)
        ]
        is_kohden = path is not None and path.suffix.lower() == ".eeg"
        if is_kohden:  # MNE types these by letters in their names, which makes FZ and CZ no EEG
            offered = [o if o.kind == "stim" else Offered(o.label) for o in offered]
        picks = choice.pick(self.name, offered)
        picks.describe(self)
        self._picks = list(picks.names)
        self.sample_rate, self.sample_count = float(raw.info["sfreq"]), int(raw.n_times)
        check_source(self.name, len(self.channels), self.sample_rate)
        if began := raw.info["meas_date"]:
            start = began.replace(tzinfo=None) + timedelta(0, raw.first_time)
            self._clock_seconds = (start - start.replace(hour=0, minute=0, second=0)).seconds
            self._clock_seconds += start.microsecond / 1e6
            self.start = None if f"{began:%d.%m.%Y}" == "01.01.1985" else start
        self._patient = str((raw.info["subject_info"] or {}).get("his_id") or "")
        self.annotations = tuple(
            Annotation(
                float(a["onset"] - raw.first_time),
                # BrainVision gives a point in time the length of one sample.
                float(a["duration"]) if a["duration"] > 1.001 / self.sample_rate else 0.0,
                # FIF stores what Latin-1 lacks as &#1055; and MNE leaves it so.
                re.sub(r"&#\d+;", lambda code: html.unescape(code[0]), str(a["description"])),
            )
            for a in raw.annotations
        )
        self.gaps = all_gaps(self)
        joins = [a.onset for a in self.annotations if a.text in _JOINS and a.onset > 0]
        # MNE misreads a request that spans two of Nihon Kohden's blocks.
        self._seams = [math.ceil(t * self.sample_rate) for t in joins] if is_kohden else []
        if path:
            suffixes = _COMPANIONS.get(path.suffix.lower(), "").split()
            beside = [path.with_suffix(case(s)) for s in suffixes for case in (str, str.upper)]
            stored = [Path(file) for file in raw.filenames if file]
            self._files = (*stored, path, *filter(Path.is_file, beside))
            if joins:
                warn(
                    f"{self.name} joins separate pieces at {listed(f'{t:g} s' for t in joins)}. "
                    "The pauses are not in it, so times of day after them will be wrong."
                )

    def _read(self, first: int, last: int) -> Samples:
        if first == last:
            return np.empty((len(self.channels), 0), np.float32)
        edges = [first, *(seam for seam in self._seams if first < seam < last), last]
        try:
            volts = np.hstack(
                [self._raw.get_data(self._picks, a, b, verbose="error") for a, b in pairwise(edges)]
            )
        except (ValueError, RuntimeError, AssertionError) as error:
            raise EdgeError(f"{self.name} is damaged: {error}. Copy or export it again.") from None
        return blank_gaps(self, (volts * 1e6).astype(np.float32), first)


def read_with_mne(path: Path, format: str, choice: ChannelChoice) -> Recording:
    import mne

    with library_reading(path, format, "MNE"):
        if format == "Persyst":
            raw = read_persyst(path)
        else:
            raw = mne.io.read_raw(path.absolute(), preload=False, verbose="warning")
    return MneRecording(raw, choice, path)


@contextmanager
def library_reading(path: Path, format: str, library: str) -> Iterator[None]:
    """Turn whatever another project's parser raises, warns or prints into our own messages."""
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()):
        warnings.simplefilter("always")
        try:
            yield
        except Exception as error:
            cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
            raise EdgeError(
                f"{path} cannot be read as {format} ({library} says: {cause}). Check that all its "
                "files are there, or export the recording as EDF."
            ) from None
    for warning in caught:
        text = " ".join(str(warning.message).split())
        if warning.category is RuntimeWarning and "naming conventions" not in text:
            warn(f"{path.name}: {text[:300]}")
