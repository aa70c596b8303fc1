"""The result of one check."""

import re
from dataclasses import dataclass
from typing import Literal

from edge_sdk._base import EdgeError

Status = Literal["ok", "absent", "warning", "problem"]

# A full stop outside parentheses, which is where our errors quote other programs.
_END_OF_CAUSE = re.compile(r"\. (?![^(]*\))")


@dataclass(frozen=True)
class Finding:
    check: str
    status: Status
    """`absent` is something optional that is not there."""
    detail: str
    remedy: str | None = None

    @classmethod
    def of_error(cls, check: str, status: Status, error: EdgeError, remedy: str) -> "Finding":
        """`remedy` serves if the error has no second sentence to name one."""
        cause, *own = _END_OF_CAUSE.split(str(error), maxsplit=1)
        return cls(check, status, cause.removesuffix("."), own[0] if own else remedy)
