"""Reaches a device: a folder, or `ssh://[user@]host[:port]/path` through the system's OpenSSH."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from edge_sdk._base import EdgeError, require
from edge_sdk._cli import printable
from firmware_bridge._device.holdings import PIECE_BYTES
from firmware_bridge._device.operations import PIECE_MARK, PROTOCOL, REPLY_MARK, perform, read

_URL = re.compile(
    r"ssh://(?:(\w[\w.@-]*)@)?(\w[\w.-]*|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?(/.+)", re.DOTALL
)
# Settings that would skip the host key or hang on a dead link, and what replaces them.
_SAFER = {
    "stricthostkeychecking false": "StrictHostKeyChecking=yes",
    "serveraliveinterval 0": "ServerAliveInterval=15",
    "connecttimeout none": "ConnectTimeout=20",
}
_PROGRESS_STEPS = 4
_PIECE = re.compile(rf"{PIECE_MARK}(\S+) (\d{{1,9}})\n".encode())
_LONGEST_REPLY = 1 << 26

Receiver = Callable[[str, bytes], object]


@dataclass(frozen=True)
class Target:
    address: str
    ssh_config: str | None = None
    remote_command: str = "edge-sdk"
    show_progress: bool = False

    def ask(self, operation: str, payload: bytes = b"", **arguments: Any) -> dict[str, Any]:
        if self._is_local():
            return perform(self.address, operation, arguments, payload)
        return self._ask_remotely(operation, arguments, payload)

    def fetch(self, spans: dict[str, list[int]], receive: Receiver) -> None:
        """Hand over each file's bytes from a start to a stop, as they arrive."""
        if self._is_local():
            for name, piece in read(self.address, spans):
                receive(name, piece)
        else:
            self._ask_remotely("read", {"spans": spans}, b"", receive)

    def say(self, progress: str) -> None:
        if self.show_progress:
            sys.stderr.write(printable(f"{self.address}: {progress}\n"))

    def _is_local(self) -> bool:
        require(
            not re.match(r"[\w.-]+@[\w.-]+:", self.address),
            f"{self.address} looks like a remote path. Write it as ssh://user@host/path.",
        )
        return "://" not in self.address

    def _ask_remotely(
        self,
        operation: str,
        arguments: dict[str, Any],
        payload: bytes,
        receive: Receiver = lambda name, piece: None,
    ) -> dict[str, Any]:
        url = _URL.fullmatch(self.address)
        if not url:
            raise EdgeError(
                f"{self.address} is neither a folder nor ssh://[user@]host[:port]/path."
            )
        path = url[4][1:] if url[4].startswith("/~/") else url[4]
        # The path travels on standard input, so no shell ever sees it.
        request = {
            "protocol": PROTOCOL,
            "path": path,
            "operation": operation,
            "arguments": arguments,
            "size": len(payload),
        }
        line = json.dumps(request).encode() + b"\n"
        return self._exchange(self._command(url), line, payload, receive)

    def _command(self, url: re.Match[str]) -> list[str]:
        require(bool(shutil.which("ssh")), "There is no ssh command. Install the OpenSSH client.")
        options = {"-F": self.ssh_config, "-l": url[1], "-p": url[3]}
        ssh = ["ssh", *(word for flag, value in options.items() if value for word in (flag, value))]
        host = url[2].strip("[]")
        configured = subprocess.run(
            [*ssh, "-G", "--", host], capture_output=True, text=True, stdin=subprocess.DEVNULL
        ).stdout.splitlines()
        safer = [f"-o{option}" for setting, option in _SAFER.items() if setting in configured]
        return [
            *ssh,
            "-T",
            *safer,
            "--",
            host,
            shlex.join([self.remote_command, "device", "agent"]),
        ]

    def _exchange(
        self, command: list[str], request: bytes, payload: bytes, receive: Receiver
    ) -> dict[str, Any]:
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors
            ) as process,
        ):
            assert process.stdin is not None and process.stdout is not None
            try:
                with suppress(BrokenPipeError), process.stdin as pipe:
                    pipe.write(request)
                    self._send(pipe, payload)
                lines = _listen(process.stdout, receive)
            except BaseException:
                process.terminate()
                raise
            status = process.wait()
            errors.seek(0)
            lines += errors.read().decode(errors="replace").splitlines()
        for line in lines:
            if line.startswith(REPLY_MARK) and status == 0:
                reply = json.loads(line.removeprefix(REPLY_MARK))
                require("result" in reply, reply.get("error", ""))
                return reply["result"]
        remedy = (
            "Install seizure-edge-sdk there, or give its path with --remote-command."
            if status == 127
            else "Check that plain ssh reaches it, then see `device status`."
        )
        raise EdgeError(f"ssh ended with status {status}: {' '.join(lines[-2:]).strip()} {remedy}")

    def _send(self, pipe: IO[bytes], payload: bytes) -> None:
        size = len(payload)
        for step in range(_PROGRESS_STEPS if payload else 0):
            start, stop = (size * i // _PROGRESS_STEPS for i in (step, step + 1))
            pipe.write(payload[start:stop])
            pipe.flush()
            self.say(f"sent {stop // 1000} of {size // 1000} kB")


def _listen(output: IO[bytes], receive: Receiver) -> list[str]:
    """Returns the lines that announce no piece of a file."""
    lines = []
    while line := output.readline(_LONGEST_REPLY):
        if piece := _PIECE.fullmatch(line):
            require(int(piece[2]) <= PIECE_BYTES, "The device's SDK differs. Upgrade it.")
            receive(piece[1].decode(errors="replace"), output.read(int(piece[2])))
        elif line.strip():
            lines.append(line.decode(errors="replace").rstrip())
    return lines
