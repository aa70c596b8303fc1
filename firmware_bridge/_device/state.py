"""The one file that says what a device trusts and runs. Replacing it is the atomic switch."""

import re
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from edge_sdk._base import EdgeError, build_stored, require, write_json
from edge_sdk._bundle import check_subject_id

FORMAT, VERSION, FILE = "seizure-edge-device", 1, "device.json"


@dataclass(frozen=True)
class Slot:
    slot: Literal["a", "b"]
    sha256: str
    model: str
    signed_by: str
    security_counter: int
    confirmed: bool = False
    trial_starts: int = 0
    """Starts of the service with this model that did not end in an orderly stop."""

    def __post_init__(self) -> None:
        require(bool(re.fullmatch("[0-9a-f]{64}", self.sha256)), "A slot's sha256 is malformed.")


@dataclass(frozen=True)
class State:
    trusted_keys: tuple[str, ...]
    revoked_keys: tuple[str, ...] = ()
    subject_id: str | None = None
    channels: tuple[str, ...] | None = None
    backend: Literal["auto", "cpu", "tensorrt"] = "auto"
    security_counter: int = 0
    active: Slot | None = None
    previous: Slot | None = None
    last_revert: str | None = None

    def __post_init__(self) -> None:
        check_subject_id(self.subject_id)

    def on_trial(self, digest: str | None) -> Slot | None:
        """The active slot, if it holds that bundle and is not yet confirmed."""
        active = self.active
        return active if active and active.sha256 == digest and not active.confirmed else None


def read_state(folder: Path) -> State:
    path = folder / FILE
    if not path.is_file():
        raise EdgeError(f"{folder} is not a device. Run `edge-sdk device init` on it first.")
    return _parse(path, path.read_bytes())


@lru_cache(1)  # the service looks ten times a second, and the file seldom changes
def _parse(path: Path, content: bytes) -> State:
    return build_stored(State, path, content, "a device's state", FORMAT, VERSION)


def write_state(folder: Path, state: State) -> None:
    write_json(folder / FILE, {"format": FORMAT, "version": VERSION, **asdict(state)})
