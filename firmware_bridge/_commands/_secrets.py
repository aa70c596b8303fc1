"""The URLs of --notify hold passwords, so other users of the machine must not see them."""

import os
from collections.abc import Sequence
from pathlib import Path

from edge_sdk._base import warn

_ARG_START, _ARG_END = 45, 46  # fields 48 and 49 of proc_pid_stat(5), counted from the third


def hide_from_process_list(secrets: Sequence[str]) -> None:
    """Overwrite them in the command line that `ps` shows. Python has its own copy."""
    if not secrets:
        return
    try:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        start, end = int(fields[_ARG_START]), int(fields[_ARG_END])
        with open("/proc/self/mem", "r+b", buffering=0) as memory:
            memory.seek(start)
            command_line = memory.read(end - start)
            for secret in sorted(map(os.fsencode, secrets), key=len, reverse=True):
                command_line = command_line.replace(secret, b"*" * len(secret))
            memory.seek(start)
            memory.write(command_line)
    except (OSError, IndexError, ValueError):
        warn("The URL of --notify stays visible in `ps`. Put it in a file, and give @FILE.")
