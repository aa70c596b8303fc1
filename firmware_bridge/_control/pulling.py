"""Copies a device's clips and logs into a folder that only ever gains.

A file grows under a hidden name, and takes its own once its hash is right.
"""

import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from edge_sdk._base import EdgeError, listed, require, sync, warn
from firmware_bridge._control.status import from_reply
from firmware_bridge._device import CLIPS, Held, Target, file_sha256, first_line_of, is_device

_LOGS = "logs"
_PROGRESS_SECONDS = 5.0


@dataclass(frozen=True)
class Pulled:
    out: Path
    clips: tuple[Path, ...]
    """The signal of every clip that the device had, all verified."""
    new_clips: tuple[Path, ...]
    logs: tuple[Path, ...]
    bytes_fetched: int
    deleted: int
    """Clips removed from the device."""


@dataclass(frozen=True)
class _Listing:
    files: tuple[Held, ...]


def pull(target: Target, out: Path, delete: bool) -> Pulled:
    files = _list(target)
    require(out.is_dir() or not out.exists(), f"{out} is a file. Give --out a folder.")
    require(not is_device(out), f"{out} is a device. Give --out another folder.")
    for folder in (CLIPS, _LOGS):
        (out / folder).mkdir(0o770, parents=True, exist_ok=True)
    with _sole_pull(out):
        transfer = _Transfer(target, out)
        failed = transfer.run(files, resume=True)
        if failed:  # a log was rotated or a clip deleted meanwhile, or what was resumed was bad
            first = set(files) - set(failed)
            files = [held for held in _list(target) if held.first_line or held in {*first, *failed}]
            failed = transfer.run([held for held in files if held not in first], resume=False)
        bad = {Path(held.name).stem for held in failed}
        signals = [
            held.name
            for held in files
            if held.name.endswith("df") and Path(held.name).stem not in bad
        ]
        if delete and signals:
            target.ask("release", names=signals)
    if failed:
        raise EdgeError(
            f"{listed((held.name for held in failed), 3)} did not match its hash, twice: the "
            f"device's copy is damaged or unreadable, and is left there. The rest is in {out}."
        )
    clips = tuple(out / name for name in signals)
    return Pulled(
        out,
        clips,
        tuple(clip for clip in clips if clip in transfer.placed),
        tuple(_destination(out, held) for held in files if held.first_line),
        transfer.bytes,
        len(signals) * delete,
    )


def _list(target: Target) -> list[Held]:
    return list(from_reply(_Listing, target.ask("list")).files)


@contextmanager
def _sole_pull(out: Path) -> Iterator[None]:
    with open(out / ".lock", "ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _destination(out: Path, held: Held) -> Path:
    if not held.first_line:
        return out / held.name
    log = out / _LOGS / held.name
    return log if held.name.endswith(".jsonl") else _archived(log, held.first_line)


def _archived(log: Path, first_line: str) -> Path:
    return log.with_name(f"{log.name.partition('.')[0]}-{first_line}.jsonl")


def _follow_rotation(log: Path, first_line: str) -> None:
    """Move our copy aside if the device has begun a new log."""
    with suppress(FileNotFoundError):
        with open(log, "rb") as file:
            own = first_line_of(file.readline())
        if own != first_line:
            _replace_keeping(log, _archived(log, own))


def _replace_keeping(new: Path, path: Path) -> None:
    """What is at `path` is set aside, unless it is the beginning of `new`."""
    if path.exists() and not new.read_bytes().startswith(path.read_bytes()):
        aside = path.with_name(f"{path.name}.changed-{file_sha256(path)[:8]}")
        os.replace(path, aside)
        warn(f"{path} differed from the device's, and is kept as {aside.name}.")
    sync(new)
    os.replace(new, path)


class _Transfer:
    def __init__(self, target: Target, out: Path) -> None:
        self._target, self._out = target, out
        self.bytes, self.placed = 0, set[Path]()
        self._due: dict[str, Held] = {}
        self._said_at = time.monotonic()

    def run(self, files: list[Held], resume: bool) -> list[Held]:
        """Returns those that did not arrive whole."""
        for held in files:
            if held.first_line and held.name.endswith(".jsonl"):
                _follow_rotation(_destination(self._out, held), held.first_line)
        self._due = {held.name: held for held in files if not self._has(held)}
        spans = {name: [self._begin(held, resume), held.size] for name, held in self._due.items()}
        for name in spans:
            self._receive(name, b"")  # an earlier pull may have left it complete
        try:
            if spans := {name: span for name, span in spans.items() if span[0] < span[1]}:
                self._target.fetch(spans, self._receive)
        except EdgeError as error:
            raise EdgeError(f"{error} What arrived is kept: pull again to resume.") from None
        for folder in (CLIPS, _LOGS):
            sync(self._out / folder)
        for held in self._due.values():
            self._part(held).unlink(missing_ok=True)
        return list(self._due.values())

    def _has(self, held: Held) -> bool:
        return _matches(_destination(self._out, held), held)

    def _part(self, held: Held) -> Path:
        path = _destination(self._out, held)
        return path.with_name(f".{path.name}.part")

    def _begin(self, held: Held, resume: bool) -> int:
        part, path = self._part(held), _destination(self._out, held)
        if resume and held.first_line and path.exists() and not part.exists():
            shutil.copyfile(path, part)  # a log only grows
        if not (resume and part.exists() and part.stat().st_size <= held.size):
            part.write_bytes(b"")
        return part.stat().st_size

    def _receive(self, name: str, piece: bytes) -> None:
        require(name in self._due, f"The device sent {name!r:.80}, which was not asked for.")
        held = self._due[name]
        with open(part := self._part(held), "ab") as file:
            require(file.tell() + len(piece) <= held.size, f"The device sent too much of {name}.")
            self.bytes += file.write(piece)
        if _matches(part, held):
            _replace_keeping(part, path := _destination(self._out, held))
            self.placed.add(path)
            del self._due[name]
        if time.monotonic() > self._said_at + _PROGRESS_SECONDS:
            self._said_at = time.monotonic()
            self._target.say(f"fetched {self.bytes / 1e6:.1f} MB, {len(self._due)} files to go")


def _matches(path: Path, held: Held) -> bool:
    return path.is_file() and path.stat().st_size == held.size and file_sha256(path) == held.sha256
