"""The device's clips on disk, within a quota. A thread writes them, so the alarm never waits."""

import json
import os
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from queue import Full, Queue

from edge_sdk._base import EdgeError, require, sync, write_atomically
from edge_sdk._recordings import Clip, read_clip
from firmware_bridge._clips.signal_file import Excerpt, name_date, write_signal
from firmware_bridge._device import CLIPS, DRAFTS, file_sha256, remove_clip, signal_files
from firmware_bridge._recorder import FinishedFiles, redate

_QUIET_SHARE = 0.25
_MOST_WAITING = 3
_EXIT_WAIT_SECONDS = 20.0
_MTIME_STEP_SECONDS = 2.0  # FAT keeps no finer


class ClipStore:
    """Each version of a clip is written whole in `.drafts/`, and only the last is moved out."""

    def __init__(
        self,
        device: Path,
        quota_mb: float,
        report: Callable[[str | None], object],
        on_delete: Callable[[Path], object] = lambda signal: None,
    ) -> None:
        """`report` hears each fault, and None after it. `on_delete` hears what the quota took."""
        self._on_delete = on_delete
        require(0 < quota_mb < 1e9, "--keep-quota-mb must be positive.")
        self._folder, self._quota, self._report = device / CLIPS, quota_mb * 1e6, report
        self._drafts = self._folder / DRAFTS
        self._waiting: Queue[Callable[[], None] | None] = Queue(_MOST_WAITING)
        self._finished = FinishedFiles(self._redate)
        self._versions = 0
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def draft(self, excerpt: Excerpt) -> None:
        """What there is so far, in case the service is killed or the power fails."""
        if self._waiting.empty():
            self._waiting.put(partial(self._write, excerpt, False))

    def keep(self, excerpt: Excerpt, may_wait: bool) -> None:
        try:
            self._waiting.put(partial(self._write, excerpt, True), may_wait)
        except Full:
            self._fail("the disk is too slow")

    def redate(self) -> None:
        """The clock has been set."""
        with suppress(Full):  # the clips that are waiting then see to it
            self._waiting.put_nowait(self._finished.correct)

    def close(self) -> None:
        with suppress(Full):
            self._waiting.put(None, timeout=_EXIT_WAIT_SECONDS)
            self._thread.join(_EXIT_WAIT_SECONDS)

    def _work(self) -> None:
        self._attempt(self._recover)
        while job := self._waiting.get():
            self._attempt(job)

    def _attempt(self, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:
            self._fail(getattr(error, "strerror", None) or str(error))

    def _fail(self, why: str) -> None:
        self._report(f"Cannot keep a clip in {self._folder}: {why}. Monitoring goes on.")

    def _recover(self) -> None:
        """Of each clip that the last run left open, keep the latest version that is whole."""
        for description in sorted(self._drafts.glob("*/*.json"), reverse=True):
            tag = description.stem.split("-")[1]
            for signal in signal_files(description.parent):
                if not any(self._folder.glob(f"*-{tag}-*df")):
                    with suppress(EdgeError):
                        self._publish(signal, read_clip(signal))
        shutil.rmtree(self._drafts, ignore_errors=True)
        self._make_room(0, quiet=False)  # the quota may have been lowered

    def _write(self, excerpt: Excerpt, final: bool) -> None:
        self._folder.mkdir(0o770, exist_ok=True)
        self._versions += 1
        draft = self._drafts / f"{excerpt.tag}-{self._versions:09}"
        draft.mkdir(parents=True)
        outdated = set(self._drafts.glob(f"{excerpt.tag}-*")) - {draft}
        try:
            if signal := write_signal(excerpt, draft):
                clip = replace(excerpt.clip, sha256=file_sha256(signal))
                if final:
                    self._publish(signal, clip)
                else:
                    write_atomically(signal.with_suffix(".json"), _packed(clip))
        except OSError:
            outdated = {draft}
            raise
        finally:
            for folder in outdated | ({draft} if final else set()):
                shutil.rmtree(folder, ignore_errors=True)
        if final and signal and excerpt.date:
            self._finished.add(self._folder / signal.name, excerpt.began, excerpt.date)

    def _redate(self, signal: Path, wrong: datetime, right: datetime) -> Path:
        """It goes by way of a draft, so that a power cut leaves the old clip or the new."""
        _, tag, kind = signal.name.split("-")
        self._versions += 1
        draft = self._drafts / f"{tag}-{self._versions:09}"
        copy = draft / f"{name_date(right)}-{tag}-{kind}"
        draft.mkdir(parents=True)
        try:
            redate(shutil.copyfile(signal, copy), wrong, right)
            clip = replace(read_clip(signal), sha256=file_sha256(copy))
            write_atomically(copy.with_suffix(".json"), _packed(clip))
            sync(self._drafts)
        except (OSError, EdgeError):
            shutil.rmtree(draft, ignore_errors=True)
            return signal
        remove_clip(signal)
        self._publish(copy, clip)
        shutil.rmtree(draft, ignore_errors=True)
        return self._folder / copy.name

    def _publish(self, signal: Path, clip: Clip) -> None:
        description = _packed(clip)
        if self._make_room(signal.stat().st_size + len(description), clip.quiet):
            # A description alone is passed over, so the clip appears with its signal.
            write_atomically(self._folder / f"{signal.stem}.json", description)
            self._date_as_newest(signal)
            os.replace(signal, self._folder / signal.name)
            sync(self._folder)
            self._report(None)
        elif not clip.quiet:
            self._fail("it is larger than --keep-quota-mb")

    def _date_as_newest(self, signal: Path) -> None:
        """The quota goes by modification times, so they must rise even if the clock is set back."""
        newest = signal.stat().st_mtime
        for other in signal_files(self._folder):
            with suppress(FileNotFoundError):
                newest = max(newest, other.stat().st_mtime + _MTIME_STEP_SECONDS)
        os.utime(signal, (newest, newest))

    def _make_room(self, size: int, quiet: bool) -> bool:
        """The oldest go, background first. Background never takes an event's place."""
        kept = []
        for signal in signal_files(self._folder):
            with suppress(FileNotFoundError):  # a pull may take it meanwhile
                facts = [file.stat() for file in (signal, signal.with_suffix(".json"))]
                is_event = not signal.stem.endswith("quiet")
                kept.append((is_event, facts[0].st_mtime, sum(f.st_size for f in facts), signal))
        room = self._quota
        if quiet:
            room = min(room * _QUIET_SHARE, room - sum(clip[2] for clip in kept if clip[0]))
            kept = [clip for clip in kept if not clip[0]]
        if size > room:
            return False
        used = size + sum(clip[2] for clip in kept)
        for _, _, clip_bytes, signal in sorted(kept):
            if used > room:
                remove_clip(signal)
                self._on_delete(signal)
                used -= clip_bytes
        return True


def _packed(clip: Clip) -> str:
    return json.dumps(clip.document(), allow_nan=False, separators=(",", ":"))
