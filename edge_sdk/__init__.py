"""What a device runs: recordings in, seizure alarms out. A research SDK, not a medical device."""

from edge_sdk._errors import DataWarning, EdgeError
from edge_sdk._events import Alarm, Decision, Event, SignalLost, SignalRestored
from edge_sdk._monitor import Monitor
from edge_sdk._reading import read_recording
from edge_sdk._recording import Annotation, Recording, Seizure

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
