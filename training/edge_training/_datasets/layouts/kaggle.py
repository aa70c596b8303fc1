"""The MATLAB clips of the two Kaggle contests of 2014. Unlabelled test clips are left out.

Prediction files hold one struct with `data`, `sampling_frequency`, `channels` and `sequence`.
Detection files hold `data`, `freq`, `channels` and, if ictal, `latency`.
"""

import math
import re
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edge_sdk import EdgeError, Recording
from edge_sdk._recordings import ArrayRecording
from edge_training._datasets.dataset import Dataset, Entry, Request, Subject, grouped

_CLIP = r"(.+)_(preictal|interictal|ictal)_segment_\d+\.mat"
_UNGROUPED_BLOCKS = 20


def recognises(request: Request) -> bool:
    return bool(request.matching(_CLIP))


def read(request: Request) -> Dataset:
    files = grouped(request.matching(_CLIP), partial(_name_part, 1))
    subjects = []
    for id, own in request.select(files).items():
        kinds = grouped(own, partial(_name_part, 2))
        entries = tuple(e for kind, clips in kinds.items() for e in _entries(request, kind, clips))
        subjects.append(Subject(id, id, entries, timeline=False))
    return Dataset("Kaggle 2014", request.root, tuple(subjects), mains_hz=60.0)


def _name_part(index: int, file: Path) -> str:
    return re.split(_CLIP, file.name, flags=re.IGNORECASE)[index]


def _entries(request: Request, kind: str, files: list[Path]) -> list[Entry]:
    entries, group, previous = [], 0, math.inf
    for index, file in enumerate(files):
        recording, fields = _load(file)
        order = fields.get("sequence", fields.get("latency"))
        if order is None:
            # Neighbouring clips may be neighbouring seconds, so they stay together.
            group = index * _UNGROUPED_BLOCKS // len(files)
        else:
            group, previous = group + (float(order) <= previous), float(order)
        label = "seizure" if kind == "ictal" else "background" if "freq" in fields else kind
        entries.append(
            Entry(
                name=request.name(file),
                path=file,
                open=partial(_open, file),
                channels=recording.channels,
                sample_rate=recording.sample_rate,
                duration=recording.duration,
                label=label,
                group=f"{kind}-{group}",
            )
        )
    return entries


def _open(path: Path) -> Recording:
    return _load(path)[0]


def _load(path: Path) -> tuple[Recording, dict[str, Any]]:
    from scipy.io.matlab import MatReadError, loadmat

    try:
        fields = loadmat(path, simplify_cells=True)
        if "data" not in fields:
            fields = next(value for key, value in fields.items() if "_segment_" in key)
        samples = np.atleast_2d(fields["data"]).astype(np.float32)
        rate = float(fields["freq"] if "freq" in fields else fields["sampling_frequency"])
        names = fields["channels"]
        names = list(names.values()) if isinstance(names, dict) else np.atleast_1d(names)
    except (MatReadError, zlib.error, OSError, StopIteration, LookupError, ValueError, TypeError):
        raise EdgeError(
            f"{path} is not a Kaggle clip with data, channels and a rate. Download it again."
        ) from None
    if len(names) != len(samples):
        raise EdgeError(f"{path} names {len(names)} channels but has {len(samples)} rows of data.")
    if "freq" in fields:
        rate = float(samples.shape[1]) if abs(samples.shape[1] - rate) < 1 else rate  # 1 s clips
    return ArrayRecording(path.name, tuple(str(n).strip() for n in names), rate, samples), fields
