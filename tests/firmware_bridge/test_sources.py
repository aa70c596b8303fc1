import os
import subprocess
import sys
import time
from pathlib import Path

import edfio
import numpy as np
import pytest

from edge_sdk import EdgeError, Monitor, SignalLost, read_recording
from firmware_bridge import Gap, open_source, stream
from firmware_bridge._recorder import Recorder
from firmware_bridge._sources.live import LiveSource
from made_up import CHANNELS, noise, times_of, wait_for


class Flood(LiveSource):
    channels, sample_rate = CHANNELS, 256.0

    def __init__(self, seconds):
        super().__init__("flood", "1000")
        self.left = seconds
        self._begin()

    def _poll(self):
        while self.left:
            yield 0, noise(1)
            self.left -= 1
        self._closing.wait(0.01)

    def _release(self):
        pass


def test_a_consumer_that_falls_behind_is_told_and_time_stays_exact(bundle):
    with Flood(200) as source:
        wait_for(lambda: not source.left)
        assert source._queued <= 60 * 256
        events = stream(Monitor.load(bundle), source)
        lost = next(events)
        assert isinstance(lost, SignalLost) and lost.reason == "overrun"
        assert next(e for e in events if e.time >= 200).time == 200


def test_a_file_in_real_time_keeps_its_pace(night):
    start, count = time.monotonic(), 0
    with open_source(night, realtime=True) as source:
        for chunk in source:
            if (count := count + chunk.shape[1]) >= 128:
                break
    assert time.monotonic() - start >= 0.49


def test_brainflows_synthetic_board_runs_past_its_counters_wrap():
    count = 0
    with open_source("brainflow:synthetic?timeout=30") as source:
        assert source.sample_rate == 250 and source.channels[:2] == ("Fz", "C3")
        for chunk in source:
            if isinstance(chunk, Gap):
                assert chunk.samples == 0
            elif (count := count + chunk.shape[1]) > 400:
                break
    assert len(chunk) == 16


@pytest.mark.parametrize(
    ("source", "message"), [("brainflow:toaster", "no board"), ("serial:x?speed=1", "no option")]
)
def test_a_wrong_source_is_refused(source, message):
    with pytest.raises(EdgeError, match=message):
        open_source(source)


@pytest.mark.parametrize("name", ["kept.edf", "kept.bdf"])
def test_record_keeps_the_stream_and_its_alarms(cli, refused, bundle, night, tmp_path, name):
    alarms = times_of("alarm", cli("run", bundle, night, "--record", tmp_path / name)[1])
    kept = read_recording(tmp_path / name)
    np.testing.assert_allclose(kept.read(), read_recording(night).read(), atol=0.13)
    independent = (edfio.read_edf if name == "kept.edf" else edfio.read_bdf)(tmp_path / name)
    assert [(a.onset, a.text) for a in independent.annotations] == [(alarms[0], "alarm")]
    assert kept.seizures == ()  # an alarm is no label
    assert "exists" in refused("run", bundle, night, "--record", tmp_path / name)


def test_a_recorded_gap_stays_a_gap(tmp_path):
    recorder = Recorder(tmp_path / "a.edf", CHANNELS, 256)
    for chunk in (noise(2) + 50_000, Gap(256 * 30), noise(3) + 50_000):
        recorder.write(chunk)
    recorder.close()
    kept = read_recording(tmp_path / "a.edf")
    assert kept.gaps == ((2, 32),)
    np.testing.assert_allclose(kept.read(32), noise(3) + 50_000, atol=0.14)


@pytest.mark.filterwarnings("ignore:.*header counts")
def test_a_recording_is_readable_after_a_kill(bundle, night, tmp_path):
    path = tmp_path / "a.edf"
    command = [
        sys.executable,
        "-m",
        "edge_sdk",
        "run",
        bundle,
        night,
        "--realtime",
        "--record",
        path,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        process.kill()
    np.testing.assert_allclose(read_recording(path).read(0, 4), noise(60)[:, :1024], atol=0.2)


def test_a_terminal_gets_a_live_line(bundle, night):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "edge_sdk", "run", bundle, night, "--seconds", "26"]
    subprocess.run(command, stdout=theirs, stderr=subprocess.DEVNULL, check=True)
    shown = ""
    while "0:00:26" not in shown:
        shown += os.read(ours, 65536).decode()
    os.close(ours)
    os.close(theirs)
    assert "ALARM" in shown and "votes 3  signal good" in shown and "{" not in shown


def test_the_example_app(bundle, night):
    app = Path(__file__).parents[2] / "examples/device_app.py"
    (line,) = subprocess.check_output([sys.executable, app, bundle, night], text=True).splitlines()
    assert "seizure alarm" in line and 20 < int(line.split()[0]) < 30
