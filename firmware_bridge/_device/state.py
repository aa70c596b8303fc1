"""The one file that says what a device trusts and runs. Replacing it is the atomic switch."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from edge_sdk._base import EdgeError, build_stored, require, write_json
from edge_sdk._bundle import check_subject_id

FORMAT, VERSION, FILE = "seizure-edge-device", 2, "device.json"
COPY = "device.json.copy"
STATE_FILES = FILE, COPY
UNKNOWN_SUBJECT = "?"
DAMAGE = f"{FILE} was damaged, so its copy is in use."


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
    subject_id: str | None = UNKNOWN_SUBJECT
    """Known even when the bundle cannot be read. Version 1 did not record it."""

    def __post_init__(self) -> None:
        require(bool(re.fullmatch("[0-9a-f]{64}", self.sha256)), "A slot's sha256 is malformed.")


@dataclass(frozen=True)
class State:
    trusted_keys: tuple[str, ...]
    revoked_keys: tuple[str, ...] = ()
    subject_id: str | None = None
    channels: tuple[str, ...] | None = None
    backend: Literal["auto", "native", "cpu", "tensorrt"] = "auto"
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

    def same_wearer(self, one: Slot, other: Slot) -> bool:
        """On a bound device, loading a slot checks whose it is."""
        return bool(self.subject_id) or one.subject_id == other.subject_id != UNKNOWN_SUBJECT


def read_state(folder: Path) -> State:
    path = folder / FILE
    if not path.is_file():
        raise EdgeError(f"{folder} is not a device. Run `edge-sdk device init` on it first.")
    if is_damaged(folder) and (folder / COPY).is_file():
        path = folder / COPY
    return _parse(path, path.read_bytes())


def is_damaged(folder: Path) -> bool:
    try:
        return not _is_json((folder / FILE).read_bytes())
    except OSError:
        return True


@lru_cache(1)
def _is_json(content: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        return isinstance(json.loads(content), dict)
    return False


@lru_cache(1)
def _parse(path: Path, content: bytes) -> State:
    return build_stored(State, path, content, "a device's state", FORMAT, VERSION, oldest=1)


def write_state(folder: Path, state: State) -> None:
    document = {"format": FORMAT, "version": VERSION, **asdict(state)}
    if not is_damaged(folder):  # an old copy could bring back a key or a wearer
        (folder / COPY).unlink(missing_ok=True)
    write_json(folder / FILE, document)
    with suppress(OSError):
        write_json(folder / COPY, document)
