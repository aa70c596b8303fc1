"""Remembers the files of this run, in case they were dated by a clock that was wrong."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

_LEAST_ERROR = timedelta(minutes=1)
_MOST_FILES = 2000

Redate = Callable[[Path, datetime, datetime], Path]
"""Changes a file's start from one date to another, and returns where the file is then."""


class FinishedFiles:
    """Use it from one thread at a time."""

    def __init__(self, redate: Redate) -> None:
        self._redate = redate
        self._files: deque[tuple[Path, datetime, Callable[[], datetime]]] = deque(
            maxlen=_MOST_FILES
        )

    def add(self, path: Path, began: datetime, date: Callable[[], datetime]) -> None:
        """The file says that it `began` then, and `date` says when it did by the present clock."""
        self._files.append((path, began, date))
        self.correct()

    def correct(self) -> None:
        """Redate those that need it. One that is gone or cannot be written is forgotten."""
        for _ in range(len(self._files)):
            path, began, date = self._files.popleft()
            with suppress(OSError):
                if abs((right := date()) - began) > _LEAST_ERROR:
                    path, began = self._redate(path, began, right), right
                self._files.append((path, began, date))
