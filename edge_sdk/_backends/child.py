"""Calls a function in a child process, since a native library may abort whoever loads it."""

import json
import os
import signal
import sys
from importlib import import_module

from edge_sdk._base import EdgeError

_MARK = "edge-sdk-child "  # tells the answer from whatever a library prints
# With our own search path, or else a checkout in the working folder would hide the installed SDK.
_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[1].split({os.pathsep!r}); "
    f"from {__name__} import _answer; _answer(*sys.argv[2:])"
)


class Crash(EdgeError):
    """The child gave no answer, or died after it. The message says how, and is no sentence."""


def in_child(function: str, *arguments: str, seconds: float = 120) -> str:
    """`function` is `module:name`. Its text is returned here, or its EdgeError raised."""
    import subprocess  # an ordinary start never comes here

    command = [sys.executable, "-c", _PROGRAM, os.pathsep.join(sys.path), function, *arguments]
    try:
        child = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise Crash(f"no answer in {seconds:g} s") from None
    _, answered, rest = child.stdout.rpartition(_MARK)
    if child.returncode or not answered:
        status = child.returncode
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        said = child.stderr.strip().rpartition("\n")[2][-200:]
        raise Crash(f"{ending}: {said}" if said else str(ending))
    succeeded, text = json.loads(rest.partition("\n")[0])
    if not succeeded:
        raise EdgeError(text)
    return str(text)


def _answer(function: str, *arguments: str) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    module, _, name = function.partition(":")
    try:
        answer = True, getattr(import_module(module), name)(*arguments)
    except EdgeError as error:
        answer = False, str(error)
    print(f"\n{_MARK}{json.dumps(answer)}", flush=True)
