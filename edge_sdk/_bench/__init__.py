"""What `edge-sdk bench` measures."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_sdk._bench.measuring import SYSFS, Benchmark, ServiceCost, bench
    from edge_sdk._bench.sensors import hardware
else:  # the worker's start-up and memory are to be the runtime's alone
    __getattr__ = lazy_names(
        __name__, measuring=["SYSFS", "Benchmark", "ServiceCost", "bench"], sensors=["hardware"]
    )

__all__ = ["SYSFS", "Benchmark", "ServiceCost", "bench", "hardware"]
