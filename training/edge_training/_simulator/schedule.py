"""When a simulated patient is recorded, and has seizures."""

import math
from dataclasses import dataclass

import numpy as np

from edge_sdk import Seizure

_HOUR = 3600


@dataclass(frozen=True)
class Session:
    start: int
    seconds: int
    seizure: Seizure | None = None


def tidy_schedule(seed: int, seizures: int, interictal_hours: float) -> list[Session]:
    """Interictal files, then a file that ends with a seizure, with over four hours between."""
    random, sessions, now = np.random.default_rng([seed, 0]), [], 0
    files = math.ceil(interictal_hours)
    for _ in range(seizures):
        for _ in range(files):
            sessions.append(Session(now, round(interictal_hours * _HOUR / files)))
            now += sessions[-1].seconds + int(random.integers(3, 30))
        now += int(random.uniform(4, 6) * _HOUR)
        seizure = Seizure(int(random.integers(2160, 2340)), int(random.integers(30, 80)))
        sessions.append(Session(now, int(seizure.end) + 90, seizure))
        now += sessions[-1].seconds + int(random.uniform(4, 6) * _HOUR)
    return sessions
