"""Voltage units, as files and streams spell them."""

import re

_MICROVOLTS = {"n": 1e-3, "nano": 1e-3, "m": 1e3, "milli": 1e3, "": 1e6}
_MICROVOLTS |= dict.fromkeys(["u", "micro", "mu"], 1.0)
# µ is the only prefix outside ASCII, so whatever a code page or an exporter made of it is µ.
_MANGLED_MICRO = re.compile(r"[^\0-\x7f]{1,4}|[.?]{1,2}")


def microvolts_per(unit: str) -> float | None:
    """None if the unit is no voltage."""
    match = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", unit.strip().lower())
    if not match:
        return None
    return 1.0 if _MANGLED_MICRO.fullmatch(match[1]) else _MICROVOLTS.get(match[1])
