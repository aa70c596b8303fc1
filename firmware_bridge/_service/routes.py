"""The ways to reach a carer. Each makes one try, of at most 30 s, and returns why it failed."""

import inspect
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

from edge_sdk._base import EdgeError, require
from edge_sdk._bundle import sha256
from edge_sdk._recordings import read_text
from firmware_bridge import messages

TIMEOUT_SECONDS = 30.0

Route = Callable[[dict[str, Any]], str | None]

_KEPT_OUTPUT_BYTES = 2000
_MOST_CALLS_AT_ONCE = 64
_PASSWORD = re.compile(r":[^:/@]*(?=@)|pass(word)?=[^&]*")
_APPRISE = [sys.executable, str(Path(__file__).with_name("apprise_child.py"))]
_APPRISE_ERRORS = {
    3: "Apprise does not understand the URL",
    4: "the notification service cannot be reached, or refused it",
}
_SEVERITIES = {
    **dict.fromkeys(["alarm", "help", "episode_prolonged"], "failure"),
    **dict.fromkeys(["blind", "battery_low"], "warning"),
}


class Command:
    """Runs the user's command without a shell, with the message on its standard input."""

    def __init__(self, option: str, command: str, say: Callable[[str], None]) -> None:
        """`say` takes the end of what it writes to standard error."""
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise EdgeError(f"{option} {command!r} cannot be split into words: {error}.") from None
        if not self._words or not shutil.which(self._words[0]):
            raise EdgeError(f"{option} {command!r} does not start with a program that can be run.")
        self._say = say

    def __call__(self, message: dict[str, Any]) -> str | None:
        with _scratch() as errors:
            status = _run(self._words, message, errors)
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - _KEPT_OUTPUT_BYTES))
            if output := errors.read().decode(errors="replace").rstrip():
                self._say(output)
        return _failure(status)


class Callback:
    """Calls the app's function. A call cannot be killed, so one that hangs is left behind."""

    def __init__(self, option: str, function: Callable[[messages.Message], object]) -> None:
        require_plain_function(option, function)
        self._function = function
        self._calls = threading.Semaphore(_MOST_CALLS_AT_ONCE)

    def __call__(self, message: dict[str, Any]) -> str | None:
        outcome: list[str | None] = [f"no answer in {TIMEOUT_SECONDS:g} s"]

        def call() -> None:
            try:
                self._function(messages._from_json(message))
                outcome[0] = None
            except BaseException as error:
                outcome[0] = repr(error)
            self._calls.release()

        if not self._calls.acquire(blocking=False):
            return "too many earlier calls have not returned"
        thread = threading.Thread(target=call, daemon=True)
        thread.start()
        thread.join(TIMEOUT_SECONDS)
        return outcome[0]


class Notification:
    """Sends a sentence through Apprise, in a child process that is given the URL on a pipe.

    Nothing that the child prints is kept, since it could quote the URL.
    """

    def __init__(self, position: int, url: str) -> None:
        if not find_spec("apprise"):
            raise EdgeError("--notify needs apprise. Run: pip install 'seizure-edge-sdk[notify]'")
        self._url = url
        status = _run(_APPRISE, {"url": url}, subprocess.DEVNULL)
        # A check that was only slow must not keep the device from watching.
        require(
            not status,
            f"--notify number {position} cannot be used: {_failure(status, _APPRISE_ERRORS)}. "
            "Try it with `apprise --dry-run -vv -b test URL`.",
        )

    def __call__(self, message: dict[str, Any]) -> str | None:
        severity = "info" if message.get("test") else _SEVERITIES.get(message["event"], "info")
        request = {"url": self._url, "body": str(messages._from_json(message)), "type": severity}
        return _failure(_run(_APPRISE, request, subprocess.DEVNULL), _APPRISE_ERRORS)


def read_urls(value: str) -> list[str]:
    """From a URL, or from @FILE with one on each line that is not blank or a # comment."""
    if not value.startswith("@"):
        return [value]
    path = Path(value[1:]).expanduser()
    try:
        lines = [line.strip() for line in read_text(path).splitlines()]
    except OSError as error:
        raise EdgeError(f"--notify cannot read {path}: {error.strerror}.") from None
    urls = [line for line in lines if line and not line.startswith("#")]
    require(bool(urls), f"{path} has no URL. Write one on each line.")
    return urls


def fingerprint(target: object) -> str:
    """Tells a command, URL or function from another. It is stored, so a password has no part."""
    name = target if isinstance(target, str) else getattr(target, "__qualname__", "")
    return sha256(os.fsencode(_PASSWORD.sub("", name)))[:8]


def require_plain_function(option: str, function: object) -> None:
    """Calling an async function does nothing, and would pass for a delivery."""
    require(callable(function), f"{option} is {function!r:.40}, which cannot be called.")
    require(
        not inspect.iscoroutinefunction(function),
        f"{option} is async. Give a plain function, which can wait for "
        "asyncio.run_coroutine_threadsafe(…).result().",
    )


def _run(words: Sequence[str], document: dict[str, Any], errors: BinaryIO | int) -> int | None:
    """Returns the exit status, or None if it had to be killed."""
    # Its output would garble the events on stdout.
    with subprocess.Popen(
        words,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=errors,
        start_new_session=True,
    ) as process:
        try:
            process.communicate(json.dumps(document).encode() + b"\n", TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            return None
    return process.returncode


def _failure(status: int | None, meanings: dict[int, str] | None = None) -> str | None:
    if status is None:
        return f"killed after {TIMEOUT_SECONDS:g} s"
    return (meanings or {}).get(status, f"exit status {status}") if status else None


def _scratch() -> BinaryIO:
    """In memory, since the service's own stderr may be broken, and the disk full."""
    return open(os.memfd_create("stderr") if hasattr(os, "memfd_create") else os.devnull, "w+b")
