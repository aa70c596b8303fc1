"""Voltage units, as files and streams spell them."""

import re

_MICROVOLTS = {"n": 1e-3, "nano": 1e-3, "m": 1e3, "milli": 1e3, "": 1e6}
_MICROVOLTS |= dict.fromkeys(["u", "µ", "μ", "micro", "mu", "\x83ê"], 1.0)  # last: Shift JIS µ


def microvolts_per(unit: str) -> float | None:
    """None if the unit is no voltage."""
    match = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", unit.strip().lower())
    return _MICROVOLTS.get(match[1]) if match else None
