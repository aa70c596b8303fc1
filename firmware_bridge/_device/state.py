"""The one file that says what a device trusts and runs. Replacing it is the atomic switch."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from edge_sdk._base import EdgeError, build_stored, require, write_json
from edge_sdk._bundle import check_subject_id, sha256

FORMAT, VERSION, FILE = "seizure-edge-device", 3, "device.json"
COPY = "device.json.copy"
STATE_FILES = FILE, COPY
UNKNOWN_SUBJECT = "?"
DAMAGE = f"{FILE} was damaged, so its copy is in use."

_UNCHECKED_VERSION = 2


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

    @property
    def wearer(self) -> str | None:
        """Whom the device is bound to, or else whose model is active."""
        subject_id = self.subject_id or (self.active.subject_id if self.active else None)
        return None if subject_id == UNKNOWN_SUBJECT else subject_id

    def same_wearer(self, one: Slot, other: Slot) -> bool:
        """On a bound device, loading a slot checks whose it is."""
        return bool(self.subject_id) or one.subject_id == other.subject_id != UNKNOWN_SUBJECT


def is_device(folder: Path) -> bool:
    """True even if its state is damaged, or from a later release."""
    return any((folder / name).is_file() for name in STATE_FILES)


def read_state(folder: Path) -> State:
    """From the copy, if the file itself is damaged or missing."""
    require(is_device(folder), f"{folder} is not a device. Run `edge-sdk device init` on it first.")
    return _read(_file_in_use(folder))


def is_damaged(folder: Path) -> bool:
    """Whether device.json is missing, or is not what was written."""
    try:
        state = _read(folder / FILE)
    except (EdgeError, OSError):
        return True
    # Before version 3 there was no checksum. Then a lost bundle, which the copy has, is the sign.
    with suppress(EdgeError, OSError):
        return not _has_bundles(folder, state) and _has_bundles(folder, _read(folder / COPY))
    return False


def is_current(folder: Path) -> bool:
    """Whether the state and its copy are whole, the same, and of this release's version."""
    with suppress(OSError):
        content = (folder / FILE).read_bytes()
        if not is_damaged(folder) and content == (folder / COPY).read_bytes():
            return bool(json.loads(content)["version"] == VERSION)
    return False


def write_state(folder: Path, state: State, upgrade: bool = False) -> None:
    """Replace the state, and then its copy.

    An older one stays at version 2 without `upgrade`, since the folder may be mounted from a device
    whose service reads no later one.
    """
    document = {"format": FORMAT, "version": _UNCHECKED_VERSION, **asdict(state)}
    if upgrade or not is_device(folder) or _stored_version(folder) == VERSION:
        document["version"] = VERSION
        document["checksum"] = _checksum(document)
    if not is_damaged(folder):  # an old copy could bring back a key or a wearer
        (folder / COPY).unlink(missing_ok=True)
    write_json(folder / FILE, document)
    with suppress(OSError):
        write_json(folder / COPY, document)


def slot_file(folder: Path, digest: str) -> Path:
    """Where the bundle with that hash is kept."""
    return folder / f"slot-{digest}.edge"


def _file_in_use(folder: Path) -> Path:
    return folder / (COPY if is_damaged(folder) and (folder / COPY).is_file() else FILE)


def _stored_version(folder: Path) -> object:
    return json.loads(_file_in_use(folder).read_bytes())["version"]


def _has_bundles(folder: Path, state: State) -> bool:
    slots = state.active, state.previous
    return all(slot_file(folder, slot.sha256).exists() for slot in slots if slot)


def _checksum(document: dict[str, Any]) -> str:
    return sha256(json.dumps(document, sort_keys=True).encode())


def _read(path: Path) -> State:
    return _parse(path, path.read_bytes())


@lru_cache(2)
def _parse(path: Path, content: bytes) -> State:
    try:
        document = dict(json.loads(content))
    except (ValueError, TypeError, RecursionError) as error:
        raise EdgeError(f"Cannot read {path}. {error}") from None
    stated = document.pop("checksum", None)
    unchecked = stated is None and document.get("version") != VERSION
    state = build_stored(
        State, path, json.dumps(document).encode(), "a device's state", FORMAT, VERSION, oldest=1
    )
    require(unchecked or stated == _checksum(document), f"{path} is damaged. Restore it.")
    return state
