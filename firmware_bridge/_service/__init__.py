"""The service that runs a device's active model on a source."""

from firmware_bridge._service.models import explain
from firmware_bridge._service.service import GRACE_SECONDS, Service, unit_file

__all__ = ["GRACE_SECONDS", "Service", "explain", "unit_file"]
