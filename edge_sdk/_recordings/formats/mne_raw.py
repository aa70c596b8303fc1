"""An MNE `Raw` as a recording."""

import html
import math
import re
from collections.abc import Mapping
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from edge_sdk._base import EdgeError, check_source, listed, warn
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered
from edge_sdk._recordings.formats.companions import companions_of
from edge_sdk._recordings.formats.gaps import all_gaps, blank_gaps
from edge_sdk._recordings.recording import Annotation, Recording, Samples

VOLTS = 107  # FIFF_UNIT_V

_EEG_TYPES = ("eeg", "ecog", "seeg", "dbs")
_JOINS = ("boundary", "BAD boundary", "New Segment/")


class MneRecording(Recording):
    def __init__(
        self,
        raw: Any,
        choice: ChannelChoice,
        path: Path | None = None,
        corrections: Mapping[str, float] | None = None,
    ) -> None:
        """`corrections` has a factor for each channel whose values are not yet in volts."""
        self.name, self._raw = path.name if path else "The MNE Raw", raw
        kinds = raw.get_channel_types()
        if not path and not any(kind in _EEG_TYPES for kind in kinds):
            raise EdgeError("The MNE Raw has no EEG channels. Set them with set_channel_types.")
        # Whoever holds a Raw can drop its bad channels; a file's reader cannot.
        bad = raw.info["bads"] if path else ()
        offered = [
            Offered(label, None if info["unit"] == VOLTS else "not in volts", kind, label in bad)
            for label, kind, info in zip(raw.ch_names, kinds, raw.info["chs"], strict=True)
        ]
        is_kohden = path is not None and path.suffix.lower() == ".eeg"
        if is_kohden:  # MNE types these by letters in their names, which makes FZ and CZ no EEG
            offered = [o if o.kind == "stim" else Offered(o.label) for o in offered]
        picks = choice.pick(self.name, offered)
        picks.describe(self)
        self._picks = list(picks.names)
        factors = [(corrections or {}).get(raw.ch_names[index], 1.0) for index in self._picks]
        self._to_microvolts = 1e6 * np.array(factors)[:, None]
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
            stored = [Path(file) for file in raw.filenames if file]
            self._files = tuple(dict.fromkeys([*stored, path, *companions_of(path)]))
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
            values = np.hstack(
                [self._raw.get_data(self._picks, a, b, verbose="error") for a, b in pairwise(edges)]
            )
        except (ValueError, RuntimeError, AssertionError, LookupError) as error:
            raise EdgeError(f"{self.name} is damaged: {error}. Copy or export it again.") from None
        return blank_gaps(self, (values * self._to_microvolts).astype(np.float32), first)
