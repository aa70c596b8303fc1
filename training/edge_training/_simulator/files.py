"""Writes a simulated patient as EDF+ files."""

import os
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyedflib

from edge_sdk._base import atomic_path, require
from edge_sdk._recordings import SIMULATOR_EQUIPMENT, read_header
from edge_training._datasets import open_dataset
from edge_training._progress import progress
from edge_training._simulator.artefacts import RATE
from edge_training._simulator.patient import Patient, Traits
from edge_training._simulator.schedule import (
    START_HOUR,
    Session,
    borrowed_schedule,
    continuous_schedule,
    tidy_schedule,
)

_EPOCH = datetime(2020, 1, 1, START_HOUR)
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
    schedule: str = "tidy",
    hours: float | None = None,
    like: str | os.PathLike[str] | None = None,
    subject: str | None = None,
    drift_hours: float = 0.75,
    artefacts: float = 0.0,
    brushing: float = 0.0,
    day: int = 0,
    convulsions: float = 0.0,
    show_progress: bool = False,
) -> list[Path]:
    """Write a simulated patient as EDF+ files, and return them in order of time.

    `effect` is the log gain of a band of the focus channels before a seizure, 0 for none.
    `interictal_hours` are recorded for each seizure of the tidy schedule; the others are
    `hours` long. `like` and `subject` name real data whose schedule is taken instead.
    `brushing` is bouts an hour. Another `day` is the same patient later, with fresh signal.
    `convulsions` is the share of the seizures that are tonic-clonic.
    """
    require(1 <= channels <= 128, f"Cannot simulate {channels} channels; the limit is 1 to 128.")
    require(0 <= seizures <= 100, f"Cannot simulate {seizures} seizures; the limit is 0 to 100.")
    require(0 <= effect <= 3 and 0 <= drift <= 3, "The effect and the drift must be from 0 to 3.")
    require(0.01 <= interictal_hours <= 24, "Interictal hours must be from 0.01 to 24.")
    require(seed >= 0, "The seed must not be negative.")
    require(0.1 <= drift_hours <= 100, "The drift's memory must be from 0.1 to 100 hours.")
    require(0 <= artefacts <= 10, "Artefacts must be from 0 to 10.")
    require(0 <= brushing <= 30, "Brushing must be from 0 to 30 bouts an hour.")
    require(0 <= convulsions <= 1, "The share of convulsions must be from 0 to 1.")
    require(0 <= day <= 10_000, "The day must be from 0 to 10000.")
    require(bool(like) or not subject, "--subject names a subject of --like.")
    folder = Path(out)
    existing = {file for file in folder.glob("*") if file.suffix.lower() in (".edf", ".bdf")}
    require(
        all(SIMULATOR_EQUIPMENT in read_header(file).recording_field for file in existing),
        f"{folder} holds recordings that are not simulated. Choose another folder.",
    )
    if like:
        found = open_dataset(like, [subject] if subject else []).subjects
        require(len(found) == 1, f"{like} has {len(found)} subjects. Choose one with --subject.")
        require(found[0].entries[0].label is None, f"{like} holds clips, which have no schedule.")
        sessions = borrowed_schedule(found[0])
    elif schedule == "tidy" and seizures:
        require(hours is None, "The tidy schedule takes --interictal-hours, not --hours.")
        sessions = tidy_schedule(seed, seizures, interictal_hours)
    else:
        sessions = continuous_schedule(
            seed, "" if schedule == "tidy" else schedule, seizures, hours
        )
    traits = Traits(
        channels, seed, effect, drift, drift_hours, artefacts, brushing, day, convulsions
    )
    patient = Patient(traits, sessions)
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
        writer.setStartdatetime(_EPOCH + timedelta(patient.traits.day, session.start))
        for record in counts:
            if writer.blockWriteDigitalShortSamples(record.ravel()) < 0:
                raise OSError(f"Cannot write in {path.parent}. Is the disk full?")
        for seizure in session.seizures:
            writer.writeAnnotation(seizure.onset, seizure.duration, "seizure")
