"""Where the service keeps its state while the device's own folder cannot be written."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from edge_sdk._base import write_json
from edge_sdk._bundle import sha256


def places(folder: Path) -> list[Path]:
    """The folder, and its spare in memory if there is one that no other user planted."""
    with suppress(OSError):
        spare = _spare(folder)
        if spare.lstat().st_uid in (os.geteuid(), folder.stat().st_uid, 0):
            return [folder, spare]
    return [folder]


def keep(folder: Path, name: str, value: object) -> tuple[Path | None, OSError | None]:
    """Returns where it went, and why that was not the folder."""
    try:
        if not folder.is_dir():  # unmounted, perhaps; it must not be made again
            raise FileNotFoundError(2, "The folder is gone", str(folder))
        write_json(folder / name, value)
    except OSError as error:
        with suppress(OSError):
            spare = _spare(folder)
            spare.mkdir(0o700, exist_ok=True)
            if spare.lstat().st_uid == os.geteuid():
                write_json(spare / name, value)
                return spare / name, error
        return None, error
    for spare in places(folder)[1:]:
        with suppress(OSError):
            (spare / name).unlink()
    return folder / name, None


def _spare(folder: Path) -> Path:
    memory = Path("/dev/shm") if os.path.isdir("/dev/shm") else Path(tempfile.gettempdir())
    return memory / f"edge-sdk-{sha256(os.fsencode(folder.resolve()))[:16]}"
