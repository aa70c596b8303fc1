"""An MNE `Raw` as a recording, without importing MNE."""

from datetime import timedelta
from typing import Any

import numpy as np

from edge_sdk._base import EdgeError, check_source
from edge_sdk._recordings.annotations import find_seizures
from edge_sdk._recordings.electrodes import is_other_signal
from edge_sdk._recordings.recording import Annotation, Recording, Samples


class MneRecording(Recording):
    def __init__(self, raw: Any) -> None:
        self.name, self._raw = "The MNE Raw", raw
        kinds = raw.get_channel_types()
        self._picks = [
            index
            for index, label in enumerate(raw.ch_names)
            if kinds[index] in ("eeg", "ecog", "seeg", "dbs") and not is_other_signal(label)
        ]
        if not self._picks:
            raise EdgeError("The MNE Raw has no EEG channels. Set them with set_channel_types.")
        self.channels = tuple(raw.ch_names[index] for index in self._picks)
        self.sample_rate, self.sample_count = float(raw.info["sfreq"]), int(raw.n_times)
        check_source(self.name, len(self.channels), self.sample_rate)
        if raw.info["meas_date"]:
            self.start = raw.info["meas_date"].replace(tzinfo=None) + timedelta(0, raw.first_time)
        self.annotations = tuple(
            Annotation(
                float(a["onset"] - raw.first_time), float(a["duration"]), str(a["description"])
            )
            for a in raw.annotations
        )
        self.seizures = find_seizures(self.name, self.annotations)
        self.gaps = tuple(
            (a.onset, a.onset + a.duration) for a in self.annotations if a.text == "BAD_ACQ_SKIP"
        )

    def _read(self, first: int, last: int) -> Samples:
        if first == last:
            return np.empty((len(self.channels), 0), np.float32)
        samples = (self._raw.get_data(self._picks, first, last) * 1e6).astype(np.float32)
        for gap in self.gaps:
            start, stop = (max(0, round(t * self.sample_rate) - first) for t in gap)
            samples[:, start:stop] = np.nan
        return samples
