"""The device's side of a pull: what it holds, its bytes, and deleting what has arrived."""

import hashlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_sdk._base import EdgeError, require
from edge_sdk._recordings import CLIP_STEM, read_clip
from firmware_bridge._clock import utc_text

CLIPS, DRAFTS = "clips", ".drafts"
PIECE_BYTES = 1 << 18

_CLIP = re.compile(rf"{CLIPS}/{CLIP_STEM}\.(edf|bdf|json)", re.ASCII)
_LOG = re.compile(r"(events|alarms|faults)\.jsonl(\.\d)?", re.ASCII)


@dataclass(frozen=True)
class Held:
    name: str
    size: int
    sha256: str
    first_line: str | None = None
    """A log's, hashed. It names the file through every rotation."""

    def __post_init__(self) -> None:
        _require_ours(self.name)
        hashes = self.sha256 + (self.first_line or "")
        require(bool(re.fullmatch("[0-9a-f]*", hashes)), f"{self.name} has a malformed hash.")


def _require_ours(name: str) -> None:
    """Both ends check, so that neither can lead the other out of its folder."""
    require(bool(_CLIP.fullmatch(name) or _LOG.fullmatch(name)), f"{name!r:.80} is no clip or log.")


def signal_files(clips: Path) -> list[Path]:
    found = (file for file in clips.glob("*.[eb]df") if _CLIP.fullmatch(f"{CLIPS}/{file.name}"))
    return sorted(found)


def remove_clip(signal: Path) -> None:
    signal.unlink(missing_ok=True)
    signal.with_suffix(".json").unlink(missing_ok=True)


def file_sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while piece := file.read(PIECE_BYTES):
            digest.update(piece)
    return digest.hexdigest()


def first_line_of(content: bytes) -> str:
    return hashlib.sha256(content.partition(b"\n")[0]).hexdigest()[:12]


def holdings(folder: Path) -> list[Held]:
    """A clip's hash is the one taken as it was written, so damage on the device shows too."""
    held = []
    for log in sorted(file for file in folder.iterdir() if _LOG.fullmatch(file.name)):
        with suppress(FileNotFoundError):
            content = log.read_bytes()
            if whole := content[: content.rfind(b"\n") + 1]:
                digest = hashlib.sha256(whole).hexdigest()
                held.append(Held(log.name, len(whole), digest, first_line_of(whole)))
    if (folder / CLIPS).exists():
        next((folder / CLIPS).iterdir(), None)  # a glob takes a forbidden folder for an empty one
    for signal in signal_files(folder / CLIPS):
        with suppress(FileNotFoundError):  # the quota may take it meanwhile
            for file in (signal, signal.with_suffix(".json")):
                digest = _stated_hash(file) if file is signal else file_sha256(file)
                held.append(Held(f"{CLIPS}/{file.name}", file.stat().st_size, digest))
    return held


def _stated_hash(signal: Path) -> str:
    with suppress(EdgeError):
        if re.fullmatch("[0-9a-f]{64}", stated := read_clip(signal).sha256):
            return stated
    return file_sha256(signal)


def pieces(folder: Path, spans: Mapping[str, list[int]]) -> Iterator[tuple[str, bytes]]:
    """Each file's bytes from a start to a stop. What is gone or unreadable comes short."""
    for name, (start, stop) in spans.items():
        _require_ours(name)
        with suppress(OSError), open(folder / name, "rb") as file:
            file.seek(start)
            while piece := file.read(max(0, min(PIECE_BYTES, stop - file.tell()))):
                yield name, piece


def release(folder: Path, names: list[str]) -> None:
    for name in names:
        require(bool(_CLIP.fullmatch(name)), f"{name!r:.80} is no clip.")
        was_there = (folder / name).exists()
        remove_clip(folder / name)
        if was_there:
            _log(folder, {"event": "clip_deleted", "name": Path(name).name, "reason": "pulled"})


def _log(folder: Path, record: dict[str, str]) -> None:
    """The service may be appending too. No log is created, since it might not be the service's."""
    line = json.dumps({**record, "utc": utc_text(time.time())}).encode() + b"\n"
    for name in ("faults.jsonl", "events.jsonl"):
        flags = os.O_RDWR | os.O_APPEND
        with suppress(OSError), open(os.open(folder / name, flags), "a+b", buffering=0) as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 1))
            is_torn = log.read(1) not in (b"", b"\n")
            log.write(b"\n" * is_torn + line)
            os.fsync(log.fileno())
