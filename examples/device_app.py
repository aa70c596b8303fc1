"""A device app: python device_app.py BUNDLE SOURCE"""

import sys

from edge_sdk import Alarm, Monitor, SignalLost, SignalRestored
from firmware_bridge import open_source, stream

bundle, source_name = sys.argv[1:]
monitor = Monitor.load(bundle)

with open_source(source_name) as source:
    for event in stream(monitor, source):
        match event:
            case Alarm(time, probability):
                print(f"{time:.0f} s: seizure alarm ({probability:.2f})", flush=True)
            case SignalLost(time, reason, channels):
                print(f"{time:.0f} s: blind, {reason} on {', '.join(channels)}", flush=True)
            case SignalRestored(time):
                print(f"{time:.0f} s: watching again", flush=True)
