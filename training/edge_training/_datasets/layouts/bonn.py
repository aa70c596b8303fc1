"""Bonn: single-channel clips in five sets, of which S holds the seizures."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from edge_sdk import EdgeError, Recording
from edge_sdk._base import listed
from edge_sdk._recordings import ArrayRecording, read_text
from edge_training._datasets.dataset import Dataset, Entry, Request, Subject

CASES = ("A-E", "B-E", "C-E", "D-E", "ABCD-E")

_CLIP = r"[ZONFS]\d{3}\.txt"
_SAMPLE_RATE = 173.61


def recognises(request: Request) -> bool:
    return bool(request.matching(_CLIP))


def read(request: Request) -> Dataset:
    case = (request.case or CASES[-1]).upper().translate(str.maketrans("ABCDE", "ZONFS"))
    if not re.fullmatch(r"[ZONF]+[-_]S", case):
        raise EdgeError(f"Bonn has no case {request.case!r}. Choose from {listed(CASES)}.")
    (id,) = request.select({"bonn": None})
    files = {f.stem.upper(): f for f in request.matching(_CLIP) if f.name[0].upper() in case}
    if request.case and (absent := set(case) - set("-_") - {name[0] for name in files}):
        raise EdgeError(f"{request.root} lacks set {listed(sorted(absent))} of {request.case}.")
    entries = tuple(
        Entry(
            name=request.name(file),
            path=file,
            open=partial(_open, file),
            channels=("EEG",),
            sample_rate=_SAMPLE_RATE,
            duration=_open(file).duration,
            label="seizure" if name[0] == "S" else "background",
        )
        for name, file in sorted(files.items())
    )
    return Dataset("Bonn", request.root, (Subject(id, id, entries, timeline=False),), mains_hz=50.0)


def _open(path: Path) -> Recording:
    try:
        samples = np.array(read_text(path).split(), np.float32)
    except ValueError as error:
        raise EdgeError(f"{path} must hold one number a line: {error}.") from None
    return ArrayRecording(path.name, ("EEG",), _SAMPLE_RATE, samples[None])
