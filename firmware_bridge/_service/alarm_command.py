"""Runs the user's command for each alarm, without a shell and without waiting for it."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from edge_sdk._base import EdgeError

TIMEOUT_SECONDS = 30.0

_MOST_AT_ONCE = 8
_EXIT_WAIT_SECONDS = 2.0


class AlarmCommand:
    def __init__(self, command: str, log: Callable[..., None]) -> None:
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise EdgeError(
                f"--on-alarm {command!r} cannot be split into words: {error}."
            ) from None
        if not self._words or not shutil.which(self._words[0]):
            raise EdgeError(
                f"--on-alarm {command!r} does not start with a program that can be run."
            )
        self._log, self._threads = log, list[threading.Thread]()

    def send(self, alarm: dict[str, Any]) -> None:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        if len(self._threads) >= _MOST_AT_ONCE:
            self._log(
                "alarm_command_failed", reason=f"{_MOST_AT_ONCE} earlier ones are still running"
            )
            return
        self._threads.append(threading.Thread(target=self._run, args=(alarm,), daemon=True))
        self._threads[-1].start()

    def close(self) -> None:
        if self._threads:
            self._threads[-1].join(_EXIT_WAIT_SECONDS)

    def _run(self, alarm: dict[str, Any]) -> None:
        try:
            # Its output would garble the events on stdout.
            with subprocess.Popen(
                self._words,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            ) as process:
                try:
                    process.communicate(json.dumps(alarm).encode() + b"\n", TIMEOUT_SECONDS)
                    fault = process.returncode and f"exit status {process.returncode}"
                except subprocess.TimeoutExpired:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                    fault = f"killed after {TIMEOUT_SECONDS:g} s"
        except OSError as error:
            fault = str(error)
        if fault:
            self._log("alarm_command_failed", reason=fault)
