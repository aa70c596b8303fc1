"""The files of one `--record` name: NAME.edf, then NAME_part0001.edf and so on."""

import re
from contextlib import suppress
from pathlib import Path

from firmware_bridge._recorder.edf_file import EQUIPMENT


def next_path(first: Path) -> Path:
    taken = _numbered(first)
    return first.with_stem(f"{first.stem}_part{max(taken) + 1:04}") if taken else first


def make_room(first: Path, allowed_bytes: float) -> list[Path]:
    """Delete the oldest until the rest fit, and return them. Another program's files stay."""
    total, deleted = 0, []
    for _, path in sorted(_numbered(first).items(), reverse=True):
        with suppress(OSError):
            with open(path, "rb") as file:
                ours = file.read(168)[88:].split()[-1:] == [EQUIPMENT.encode()]
            if ours and (total := total + path.stat().st_size) > allowed_bytes:
                path.unlink()
                deleted.append(path)
    return deleted


def _numbered(first: Path) -> dict[int, Path]:
    pattern = re.compile(rf"{re.escape(first.stem)}(?:_part(\d{{4,}}))?{re.escape(first.suffix)}")
    matches = ((pattern.fullmatch(path.name), path) for path in first.parent.iterdir())
    return {int(match[1] or 0): path for match, path in matches if match}
