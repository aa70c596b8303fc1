"""A whole device app, with a source of its own: python device_app.py DEVICE_FOLDER F7,T7,…

Flash a model to the folder first, and name the channels that it reads. Then type `seizure`,
`help`, `cancel` or `mark`, and end with Ctrl-D. The made-up seizure is only loud noise, which a
trained model may well ignore.
"""

import sys
import threading
import time

import numpy as np

from firmware_bridge import Device, Source, messages


class MadeUpHeadset(Source):
    """Stands in for your amplifier's driver."""

    sample_rate = 256.0

    def __init__(self, channels):
        self.channels = tuple(channels)
        self.battery_percent = 80
        self.loud_until = 0.0

    def __iter__(self):
        random, due = np.random.default_rng(), time.monotonic()
        while True:
            due += 0.25
            time.sleep(max(0.0, due - time.monotonic()))
            microvolts = 200 if due < self.loud_until else 20
            yield random.normal(0, microvolts, (len(self.channels), 64))


def call_carer(message):
    """Raise if that fails: the message then stays on disk, and is tried again."""
    match message:
        case messages.Alarm(test=True):
            print("The test alarm arrived.", flush=True)
        case _:
            print(message, flush=True)


def read_keys(headset, stop):
    for line in sys.stdin:
        word = line.strip()
        if word == "seizure":
            headset.loud_until = time.monotonic() + 20
        elif word in ("help", "cancel", "mark"):
            headset.press(word)
    stop.set()


folder, labels = sys.argv[1:]
headset, stop = MadeUpHeadset(labels.split(",")), threading.Event()
threading.Thread(target=read_keys, args=(headset, stop), daemon=True).start()
Device(folder).run(
    headset, on_alarm=call_carer, on_fault=call_carer, on_event=call_carer, stop=stop
)
