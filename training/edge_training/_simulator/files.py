"""Writes a simulated patient as EDF+ files."""

import os
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyedflib

from edge_sdk._base import atomic_path, require
from edge_sdk._recordings import SIMULATOR_EQUIPMENT, read_header
from edge_training._progress import progress
from edge_training._simulator.patient import RATE, Patient
from edge_training._simulator.schedule import Session, tidy_schedule

_EPOCH = datetime(2020, 1, 1, 8)
_MICROVOLTS_PER_COUNT = 0.1


def simulate(
    out: str | os.PathLike[str],
    *,
    channels: int = 8,
    seed: int = 0,
    effect: float = 1.0,
    drift: float = 1.0,
    seizures: int = 6,
    interictal_hours: float = 2.0,
    show_progress: bool = False,
) -> list[Path]:
    """Write a simulated patient as EDF+ files, and return them in order of time.

    `effect` is the log gain of a band of the focus channels before a seizure, 0 for none.
    `interictal_hours` are recorded for each seizure.
    """
    require(1 <= channels <= 128, f"Cannot simulate {channels} channels; the limit is 1 to 128.")
    require(1 <= seizures <= 100, f"Cannot simulate {seizures} seizures; the limit is 1 to 100.")
    require(0 <= effect <= 3 and 0 <= drift <= 3, "The effect and the drift must be from 0 to 3.")
    require(0.01 <= interictal_hours <= 24, "Interictal hours must be from 0.01 to 24.")
    require(seed >= 0, "The seed must not be negative.")
    folder = Path(out)
    existing = {file for file in folder.glob("*") if file.suffix.lower() in (".edf", ".bdf")}
    require(
        all(SIMULATOR_EQUIPMENT in read_header(file).recording_field for file in existing),
        f"{folder} holds recordings that are not simulated. Choose another folder.",
    )
    sessions = tidy_schedule(seed, seizures, interictal_hours)
    patient = Patient(channels, seed, effect, drift, sessions[-1].start + sessions[-1].seconds)
    files = [folder / f"simulated_{i + 1:03}.edf" for i in range(len(sessions))]
    for file, session in zip(files, progress(sessions, "simulating", show_progress), strict=True):
        with atomic_path(file) as temporary:
            _write(temporary, patient, session)
    for stale in existing - set(files):
        stale.unlink()
    return files


def _write(path: Path, patient: Patient, session: Session) -> None:
    counts = np.empty((session.seconds, len(patient.channels), RATE), np.int16)
    for c, microvolts in enumerate(patient.record(session)):
        counts[:, c] = (
            np.rint(microvolts / _MICROVOLTS_PER_COUNT).clip(-32767, 32767).reshape(-1, RATE)
        )
    ranges = {
        "physical_min": -3276.7,
        "physical_max": 3276.7,
        "digital_min": -32767,
        "digital_max": 32767,
    }
    with pyedflib.EdfWriter(str(path), len(patient.channels)) as writer:
        writer.setSignalHeaders(
            [
                {"label": c, "dimension": "uV", "sample_frequency": RATE, **ranges}
                for c in patient.channels
            ]
        )
        writer.setEquipment(SIMULATOR_EQUIPMENT)
        writer.setStartdatetime(_EPOCH + timedelta(seconds=session.start))
        for record in counts:
            if writer.blockWriteDigitalShortSamples(record.ravel()) < 0:
                raise OSError(f"Cannot write in {path.parent}. Is the disk full?")
        if session.seizure:
            writer.writeAnnotation(session.seizure.onset, session.seizure.duration, "seizure")
