"""Two slots, and every change to them.

Bundles are stored under their hashes, so a flash overwrites neither the running model nor its
fallback. Nothing counts until the state file is replaced.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge_sdk import EdgeError
from edge_sdk._base import build, require, sync, write_atomically
from edge_sdk._bundle import Bundle, parse_bundle, read_bundle_bytes, require_trusted, sha256
from edge_sdk._recordings import Montage
from edge_sdk._runtime import Pipeline
from firmware_bridge._device.health import take_lock
from firmware_bridge._device.state import (
    FILE,
    UNKNOWN_SUBJECT,
    Slot,
    State,
    is_current,
    is_damaged,
    is_device,
    read_state,
    slot_file,
    write_state,
)
from firmware_bridge._device.undelivered import read_undelivered


class Unreadable(EdgeError):
    """A slot's file could not be read back. That says nothing of the model, and may pass."""


class DeviceFolder:
    def __init__(self, path: Path, patience_seconds: float | None = None) -> None:
        """With `patience_seconds`, a change raises BlockingIOError rather than wait longer."""
        self.path, self._patience = path, patience_seconds

    def state(self) -> State:
        return read_state(self.path)

    def require_device(self) -> None:
        """Passes for a state that is damaged, or from a later release."""
        if not is_device(self.path):
            self.state()

    def init(self, **settings: Any) -> None:
        state = build(State, settings)
        self.path.mkdir(parents=True, exist_ok=True)
        with self._lock():
            require(
                not is_device(self.path),
                f"{self.path} is a device already. Use `device trust` or `device bind` to change "
                "it.",
            )
            write_state(self.path, state)
            sync(self.path.absolute().parent)

    def flash(self, content: bytes) -> bool:
        """Returns False if the bundle was active already."""
        bundle, digest = parse_bundle(content, "The bundle"), sha256(content)
        with self._changing() as state:
            signer, active = self._admit(bundle, state), state.active
            counter = bundle.manifest.security_counter
            _require_counter(counter, active.security_counter if active else 0)
            file = self._file(digest)
            if not (file.is_file() and sha256(file.read_bytes()) == digest):
                write_atomically(file, content)
            sync(self.path)  # an interrupted flash may have left the file there, but not durably
            if active and active.sha256 == digest:
                return False
            # A model that never passed its trial does not displace a fallback that did.
            unproven = (
                active and not active.confirmed and state.previous and state.previous.confirmed
            )
            fallback = state.previous if unproven else active
            name: Any = "b" if fallback and fallback.slot == "a" else "a"
            slot = Slot(
                name,
                digest,
                bundle.manifest.model,
                signer,
                counter,
                subject_id=bundle.manifest.subject_id,
            )
            self.load(slot, state)
            if fallback and fallback.sha256 == digest:
                slot, fallback = fallback, active
            self._commit(state, replace(state, active=slot, previous=fallback, last_revert=None))
        return True

    def load(self, slot: Slot, state: State) -> Pipeline:
        """Read a slot back, verify it, build its engine if need be, and run its self-test."""
        return Pipeline(self._verified(slot, state), state.backend, self.path / "engines")

    def confirm(self, digest: str) -> None:
        with self._changing() as state:
            if slot := state.on_trial(digest):
                active = replace(slot, confirmed=True, trial_starts=0)
                counter = max(state.security_counter, active.security_counter)
                write_state(self.path, replace(state, active=active, security_counter=counter))

    def rollback(self, failed: str | None = None, reason: str | None = None) -> None:
        """With `failed`, only if the bundle with that hash is still the active one."""
        with self._changing() as state:
            if failed and not (state.active and state.active.sha256 == failed):
                return
            if state.previous is None:
                raise EdgeError("The device has no previous model to return to.")
            subjects = {state.previous.subject_id, state.active and state.active.subject_id}
            require(
                len(subjects - {None, UNKNOWN_SUBJECT}) < 2,
                "The previous model is another person's. Flash it if they wear the device again.",
            )
            self.load(state.previous, state)
            active = replace(state.previous, trial_starts=0)
            write_state(
                self.path, replace(state, active=active, previous=state.active, last_revert=reason)
            )

    def mend(self) -> None:
        """Restore a damaged state or copy, and upgrade an older one. Only the service may."""
        stored = self.state()
        if not is_current(self.path) or self._named(stored) != stored:
            with self._changing() as state:
                write_state(self.path, state, upgrade=True)

    def dismiss(self) -> None:
        self.state()
        for file in read_undelivered(self.path):
            file.unlink(missing_ok=True)

    def count_trial_start(self, digest: str, change: int) -> None:
        with self._changing() as state:
            if slot := state.on_trial(digest):
                active = replace(slot, trial_starts=max(0, slot.trial_starts + change))
                write_state(self.path, replace(state, active=active))

    def trust(self, key: str) -> None:
        with self._changing() as state:
            require(key not in state.revoked_keys, "That key was revoked for good. Make a new one.")
            keys = tuple(dict.fromkeys([*state.trusted_keys, key]))
            write_state(self.path, replace(state, trusted_keys=keys))

    def revoke(self, key: str) -> None:
        """`key` may be the start of one, as `device status` shows it."""
        with self._changing() as state:
            matches = [k for k in state.trusted_keys + state.revoked_keys if k.startswith(key)]
            require(len(matches) == 1, f"The device does not know the key {key[:16]}.")
            others = tuple(k for k in state.trusted_keys if k not in matches)
            require(bool(others), "That is the device's only key. Trust another one first.")
            require(
                not (state.active and state.active.signed_by in matches),
                "That key signed the active model. First flash one signed with another key.",
            )
            previous = (
                None if state.previous and state.previous.signed_by in matches else state.previous
            )
            revoked = tuple(dict.fromkeys([*state.revoked_keys, *matches]))
            write_state(
                self.path,
                replace(state, trusted_keys=others, revoked_keys=revoked, previous=previous),
            )

    def bind(
        self, subject_id: str | None, channels: Sequence[str] | None, new_wearer: bool = False
    ) -> None:
        with self._changing() as state:
            before = state
            if new_wearer:
                mine = [
                    s for s in (state.active, state.previous) if s and s.subject_id == subject_id
                ]
                active, previous = [*mine, None, None][:2]
                state = replace(state, active=active, previous=previous, last_revert=None)
            elif subject_id and state.active and state.active.subject_id != UNKNOWN_SUBJECT:
                require(
                    state.active.subject_id == subject_id,
                    f"The active model is for {state.active.subject_id or 'no stated subject'}. "
                    f"Add --new-wearer to remove it and give the device to {subject_id}.",
                )
            bound = replace(
                state,
                subject_id=subject_id or state.subject_id,
                channels=tuple(channels) if channels else state.channels,
            )
            if state.active:
                self._verified(state.active, bound)
            self._commit(before, bound, new_wearer and subject_id != before.subject_id)

    def _commit(self, before: State, after: State, new_wearer: bool = False) -> None:
        """For every change that can give the device to somebody else."""
        if after.wearer and (new_wearer or after.wearer != before.wearer):
            from firmware_bridge._device.leftovers import hand_over  # the service never needs it

            hand_over(self.path, after.wearer, surely_new=new_wearer or bool(before.wearer))
        write_state(self.path, after)

    def _read(self, slot: Slot) -> Bundle:
        try:
            content = read_bundle_bytes(self._file(slot.sha256))
        except (EdgeError, OSError) as error:
            raise Unreadable(f"Slot {slot.slot} cannot be read: {error}") from None
        if sha256(content) != slot.sha256:
            raise Unreadable(f"Slot {slot.slot} is damaged. Flash it again.")
        return parse_bundle(content, f"Slot {slot.slot}")

    def _named(self, state: State) -> State:
        """With the subject of each slot that lacks one and can be read."""

        def named(slot: Slot | None) -> Slot | None:
            if slot and slot.subject_id == UNKNOWN_SUBJECT:
                with suppress(EdgeError):
                    return replace(slot, subject_id=self._read(slot).manifest.subject_id)
            return slot

        return replace(state, active=named(state.active), previous=named(state.previous))

    def _verified(self, slot: Slot, state: State) -> Bundle:
        bundle = self._read(slot)
        self._admit(bundle, state)
        return bundle

    @staticmethod
    def _admit(bundle: Bundle, state: State) -> str:
        signer, manifest = require_trusted(bundle, state.trusted_keys), bundle.manifest
        _require_counter(manifest.security_counter, state.security_counter)
        require(
            state.subject_id in (None, manifest.subject_id),
            f"The device is bound to subject {state.subject_id}, but the model is for "
            f"{manifest.subject_id or 'no stated subject'}. Export that person's with "
            "--subject-id, or change wearer with `device bind --new-wearer`.",
        )
        if state.channels:
            Montage(state.channels).terms(manifest.input.channels, "The device")
        return signer

    def _file(self, digest: str) -> Path:
        return slot_file(self.path, digest)

    @contextmanager
    def _lock(self) -> Iterator[None]:
        with open(self.path / ".lock", "ab") as file:
            take_lock(file.fileno(), self._patience)
            yield

    @contextmanager
    def _changing(self) -> Iterator[State]:
        self.state()  # so that no lock file is left in a folder that is not a device
        with self._lock():
            self._tidy()
            try:
                yield self._named(self.state())
            finally:
                self._tidy()

    def _tidy(self) -> None:
        """Remove what no slot names, and what an interrupted change left."""
        if is_damaged(self.path):
            return
        state = self.state()
        kept = {self._file(slot.sha256) for slot in (state.active, state.previous) if slot}
        patterns = "slot-*.edge", ".slot-*.part", f".{FILE}*.part"
        if stale := {file for pattern in patterns for file in self.path.glob(pattern)} - kept:
            with suppress(OSError):
                sync(self.path)  # until the state is durable, the one before it may come back
                for file in stale:
                    file.unlink()


def _require_counter(counter: int, least: int) -> None:
    require(
        counter >= least,
        f"That would be a downgrade: the model's security counter is {counter}, and the device "
        f"needs {least}. Sign it again with a higher --security-counter.",
    )
