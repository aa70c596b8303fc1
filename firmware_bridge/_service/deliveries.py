"""Takes each alarm and fault to whoever is to hear it, and keeps trying until they have."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_bridge._device import Route, Undelivered, keep_undelivered, now, read_undelivered
from firmware_bridge._panel import Panel, new_id
from firmware_bridge._service.command import Command
from firmware_bridge._service.event_log import Journal

_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 1.0, 30.0
_UNHEARD_SECONDS = 10.0
_EXIT_WAIT_SECONDS = 5.0
_MOST_AT_ONCE, _MOST_FAULTS = 8, 20


@dataclass
class _Errand:
    item: Undelivered
    file: Path | None
    attempts: int = 0
    due: float = 0.0
    fault: str | None = None
    thread: threading.Thread | None = None


class Deliveries:
    """At least once: a message whose delivery a crash cut short is sent again, with the same id."""

    def __init__(self, folder: Path, commands: Mapping[Route, Command], journal: Journal) -> None:
        self._folder, self._commands, self._journal = folder, commands, journal
        self._errands = [_Errand(item, file) for file, item in read_undelivered(folder).items()]
        self._number = max((errand.item.number for errand in self._errands), default=0)
        self._lock = threading.RLock()
        self._panel: Panel | None = None
        self._has_board = self._closed = False
        self.alarms_waiting = self.nobody_hears = False

    @property
    def busy(self) -> bool:
        return bool(self._errands)

    def connect(self, panel: Panel | None) -> None:
        with self._lock:
            self._collect_receipts()
            self._panel = panel
            if panel:
                self._has_board = True
                for errand in self._to("board"):
                    panel.sound(errand.item.id)

    def alarm(self, record: dict[str, Any]) -> dict[str, Any]:
        id = new_id()
        message = {**record, "id": id, "utc": now()}
        with self._lock:
            if self._panel:
                self._panel.sound(id)  # before the disk, which may be slow
            if "on_alarm" in self._commands:
                self._add("on_alarm", message)
            if self._has_board:
                self._add("board", message)
        return message

    def fault(self, record: dict[str, Any]) -> None:
        if "on_fault" in self._commands:
            with self._lock:
                for errand in self._to("on_fault")[1 : 1 - _MOST_FAULTS]:
                    self._drop(errand)  # the log has it, and the carer needs the latest
                self._add("on_fault", {**record, "id": new_id(), "utc": now()})

    def cancel(self, id: int) -> None:
        with self._lock:
            for errand in [errand for errand in self._errands if errand.item.id == id]:
                self._drop(errand)

    def tend(self) -> None:
        """Start whatever is due."""
        if not (self._errands or self.alarms_waiting):
            return
        with self._lock:
            self._collect_receipts()
            for errand in [e for e in self._errands if e.file and _dismissed(e.file)]:
                self._drop(errand)
                self._note(errand, "dismissed")
            # Faults go in order, since a recovery must not overtake its fault. Alarms do not wait.
            errands = [*self._to("on_fault")[:1], *reversed(self._to("on_alarm"))]
            for errand in errands:
                busy = sum(bool(other.thread) for other in errands)
                ready = not errand.thread and errand.due <= time.monotonic() and not self._closed
                if ready and errand.item.to in self._commands and busy < _MOST_AT_ONCE:
                    errand.thread = threading.Thread(target=self._try, args=[errand], daemon=True)
                    errand.thread.start()
            self._take_stock()

    def close(self) -> None:
        deadline = time.monotonic() + _EXIT_WAIT_SECONDS
        self.tend()
        while time.monotonic() < deadline and any(errand.thread for errand in list(self._errands)):
            time.sleep(0.01)
        with self._lock:
            self._closed = True

    def _to(self, route: Route) -> list[_Errand]:
        return [errand for errand in self._errands if errand.item.to == route]

    def _add(self, route: Route, message: dict[str, Any]) -> None:
        self._number += 1
        item = Undelivered(self._number, message["id"], route, message)
        self._errands.append(_Errand(item, keep_undelivered(self._folder, item)))
        if route != "board":
            self.tend()

    def _drop(self, errand: _Errand) -> None:
        self._errands = [other for other in self._errands if other is not errand]
        if self._panel and errand.item.to == "board":
            self._panel.withdraw(errand.item.id)
        if errand.file:
            with suppress(OSError):
                errand.file.unlink()

    def _try(self, errand: _Errand) -> None:
        try:
            fault = self._commands[errand.item.to].run(errand.item.message)
        except Exception as error:
            fault = repr(error)
        with self._lock:
            if self._closed:
                return
            if not fault:
                self._drop(errand)
                self._note(errand, "delivered")
            elif fault != errand.fault:
                self._note(errand, "command_failed", reason=fault)
            wait = min(_LAST_RETRY_SECONDS, _FIRST_RETRY_SECONDS * 2 ** min(errand.attempts, 10))
            errand.attempts, errand.fault = errand.attempts + 1, fault
            errand.due, errand.thread = time.monotonic() + wait, None
            self.tend()

    def _collect_receipts(self) -> None:
        while self._panel and self._panel.sounded:
            id = self._panel.sounded.popleft()
            for errand in [errand for errand in self._to("board") if errand.item.id == id]:
                self._drop(errand)
                self._note(errand, "delivered")

    def _take_stock(self) -> None:
        unheard = bool(self._panel and self._panel.unheard_seconds() > _UNHEARD_SECONDS)
        for errand in self._to("board") if unheard else ():
            if not errand.fault:
                errand.fault = "The board has not acknowledged it."
                self._note(errand, "unacknowledged")
        failing = [unheard] if self._has_board else []
        if "on_alarm" in self._commands:
            failing.append(any(errand.fault for errand in self._to("on_alarm")))
        self.alarms_waiting, self.nobody_hears = any(failing), bool(failing) and all(failing)

    def _note(self, errand: _Errand, outcome: str, **details: Any) -> None:
        kind = "fault" if errand.item.to == "on_fault" else "alarm"
        self._journal.note(f"{kind}_{outcome}", id=errand.item.id, to=errand.item.to, **details)


def _dismissed(file: Path) -> bool:
    """A folder that cannot be read, or is gone, has dismissed nothing."""
    with suppress(OSError):
        return file.parent.is_dir() and not file.exists()
    return False
