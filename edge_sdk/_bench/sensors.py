"""The machine's name, and a Jetson's power and temperature, from sysfs."""

import platform
import re
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge_sdk._native import instruction_set

_INTERVAL_SECONDS = 0.2


def _text(path: Path) -> str:
    """Empty if unreadable, as the thermal zone of a powered-down block is."""
    try:
        with open(path, "rb", buffering=0) as file:
            return (file.read(1 << 16) or b"").decode(errors="replace").strip("\0\n ")
    except OSError:
        return ""


def hardware(sysfs: Path) -> str:
    cpu = re.search(r"model name\s*: (.*)", _text(Path("/proc/cpuinfo")))
    name = _text(sysfs / "firmware/devicetree/base/model") or (cpu[1] if cpu else "unknown")
    return f"{name}, {platform.machine()}, {instruction_set()}"


class Sensors:
    """Samples INA3221 power rails and thermal zones for as long as the `with` block runs."""

    def __init__(self, sysfs: Path) -> None:
        self._sysfs = sysfs
        self._milliwatts: dict[str, list[float]] = defaultdict(list)
        self._celsius: dict[str, list[float]] = defaultdict(list)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Sensors":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def summary(self) -> dict[str, Any]:
        return {
            "mean_power_mw": {
                rail: sum(own) / len(own) for rail, own in self._milliwatts.items() if own
            },
            "max_temperature_c": {zone: max(own) for zone, own in self._celsius.items() if own},
        }

    def _watch(self) -> None:
        self._sample()
        while not self._done.wait(_INTERVAL_SECONDS):
            self._sample()

    def _sample(self) -> None:
        for label in self._sysfs.glob("bus/i2c/drivers/ina3221/*/hwmon/hwmon*/in[123]_label"):
            inputs = (label.with_name(f"{kind}{label.name[2]}_input") for kind in ("in", "curr"))
            with suppress(ValueError):
                millivolts, milliamps = (float(_text(path)) for path in inputs)
                self._milliwatts[_text(label)].append(millivolts * milliamps / 1000)
        for zone in self._sysfs.glob("class/thermal/thermal_zone*"):
            with suppress(ValueError):
                self._celsius[_text(zone / "type")].append(float(_text(zone / "temp")) / 1000)
