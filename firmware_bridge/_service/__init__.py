"""The service that runs a device's active model on a source."""

from firmware_bridge._service.service import Service, unit_file

__all__ = ["Service", "unit_file"]
