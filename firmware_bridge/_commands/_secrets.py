"""The URLs of --notify hold passwords, so other users of the machine must not see them."""

import os
from collections.abc import Sequence
from pathlib import Path

from edge_sdk._base import EdgeError, require, warn

_ARG_START, _ARG_END = 45, 46  # fields 48 and 49 of proc_pid_stat(5), counted from the third


def read_urls(values: Sequence[str]) -> list[str]:
    """Each value is a URL, or @FILE with one on each line that is not blank or a # comment."""
    urls = []
    for value in values:
        if not value.startswith("@"):
            urls.append(value)
            continue
        from edge_sdk._recordings import read_text

        path = Path(value[1:]).expanduser()
        try:
            lines = [line.strip() for line in read_text(path).splitlines()]
        except OSError as error:
            raise EdgeError(f"--notify cannot read {path}: {error.strerror}.") from None
        found = [line for line in lines if line and not line.startswith("#")]
        require(bool(found), f"{path} has no URL. Write one on each line.")
        urls += found
    return urls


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
