"""The threads, files and processes around the supervisor: what `Device.run` starts."""

from firmware_bridge._service.running import run_service
from firmware_bridge._service.service import unit_file

__all__ = ["run_service", "unit_file"]
