"""Progress on stderr."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, title: str, show: bool = True, **options: Any) -> Any:
    # In a log file, a bar that redraws ten times a second is only noise.
    interval = 0.1 if sys.stderr.isatty() else 15.0
    return tqdm(items, title, disable=not show, leave=False, mininterval=interval, **options)
