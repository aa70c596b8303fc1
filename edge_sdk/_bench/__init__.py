"""What `edge-sdk bench` measures."""

from edge_sdk._bench.sensors import Sensors, hardware

__all__ = ["Sensors", "hardware"]
