"""Runs the user's command on one message, without a shell."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any, BinaryIO

from edge_sdk._base import EdgeError

TIMEOUT_SECONDS = 30.0

_KEPT_OUTPUT_BYTES = 2000


class Command:
    def __init__(self, option: str, command: str) -> None:
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise EdgeError(f"{option} {command!r} cannot be split into words: {error}.") from None
        if not self._words or not shutil.which(self._words[0]):
            raise EdgeError(f"{option} {command!r} does not start with a program that can be run.")

    def run(self, message: dict[str, Any]) -> str | None:
        """Returns why it failed, if it did."""
        try:
            with _scratch() as errors:
                fault = self._run(json.dumps(message).encode() + b"\n", errors)
                errors.seek(max(0, errors.seek(0, os.SEEK_END) - _KEPT_OUTPUT_BYTES))
                sys.stderr.write(errors.read().decode(errors="replace"))
        except OSError as error:
            return str(error)
        return fault

    def _run(self, line: bytes, errors: BinaryIO) -> str | None:
        # Its output would garble the events on stdout.
        with subprocess.Popen(
            self._words,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            start_new_session=True,
        ) as process:
            try:
                process.communicate(line, TIMEOUT_SECONDS)
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                return f"killed after {TIMEOUT_SECONDS:g} s"
        return f"exit status {process.returncode}" if process.returncode else None


def _scratch() -> BinaryIO:
    """In memory, since the service's own stderr may be broken, and the disk full."""
    return open(os.memfd_create("stderr") if hasattr(os, "memfd_create") else os.devnull, "w+b")
