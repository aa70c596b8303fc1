"""The threads, files and processes around the supervisor: what `Device.run` starts."""

from firmware_bridge._service.keeping import Keeping
from firmware_bridge._service.service import Service, unit_file
from firmware_bridge._service.stream import Stream

__all__ = ["Keeping", "Service", "Stream", "unit_file"]
