"""The error and the warning that users are meant to see."""

import warnings
from collections.abc import Iterable


class EdgeError(ValueError):
    """A mistake the user can mend. The message is one line: the cause, then the remedy."""


class DataWarning(UserWarning):
    """Input that was usable, but only under an assumption the message states."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a one-line message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
