"""What a device runs: recordings in, seizure alarms out. A research SDK, not a medical device."""

from edge_sdk._base import DataWarning, EdgeError
from edge_sdk._recordings import Annotation, Recording, Seizure, read_recording
from edge_sdk._runtime import Alarm, Decision, Event, Monitor, SignalLost, SignalRestored

__all__ = [
    "Alarm",
    "Annotation",
    "DataWarning",
    "Decision",
    "EdgeError",
    "Event",
    "Monitor",
    "Recording",
    "Seizure",
    "SignalLost",
    "SignalRestored",
    "read_recording",
]
