import json
import shlex
import socket
import subprocess
import sys

import pytest

from edge_sdk import Alarm, EdgeError, Monitor, SignalLost
from edge_sdk._bundle import sha256
from firmware_bridge import Gap, Source
from firmware_bridge._service import Service, alarm_command, models
from firmware_bridge._service.event_log import EventLog
from made_up import CHANNELS, noise, of_kind, times_of, wait_for


class Sensor(Source):
    channels, sample_rate = CHANNELS, 256.0

    def __iter__(self):
        return iter([noise(5)])


def logged(device, event):
    records = map(json.loads, (device.path / "events.jsonl").read_text().splitlines())
    return [record for record in records if record["event"] == event]


def test_a_healthy_run_confirms_logs_and_calls_the_command(cli, device, signed, night, tmp_path):
    device.flash(signed())
    copy = tmp_path / "alarm; $HOME"
    status, out, _ = cli("device", "run", device.path, night, "--on-alarm", f"tee '{copy}'")
    (time,) = times_of("alarm", out)
    assert status == 0 and json.loads(copy.read_text())["time"] == time
    assert [record["time"] for record in logged(device, "alarm")] == [time]
    report = json.loads(cli("device", "status", device.path, "--json")[1])
    assert report["active"]["confirmed"] and report["service"]["last_alarm"]["time"] == time
    assert report["service"]["signal"]["state"] == "good" and not report["service"]["running"]


def test_a_hundred_swaps_lose_no_samples(device, signed, bundle, monkeypatch):
    monkeypatch.setattr(models, "_POLL_SECONDS", 0.002)
    samples = noise(150, loud=[(20, 30), (50, 60), (100, 110)])
    chunks = [samples[:, i : i + 333] for i in range(0, 333 * 101, 333)]
    chunks[30] = chunks[31] = Gap(333)
    steady = Monitor.load(bundle)
    expected = [
        e for c in chunks for e in (steady.skip(333) if c is chunks[30] else steady.push(c))
    ]
    device.flash(signed(subject_id="first"))

    def flashing():
        yield chunks[0]
        for n, chunk in enumerate(chunks[1:]):
            device.flash(signed(subject_id=f"p{n}"))
            wait_for(lambda: not service._supply.ready.empty())
            yield chunk

    with Service(device, Sensor()) as service:
        events = list(service.events(flashing()))
    assert len(logged(device, "model_started")) == 101
    assert events == expected and len(of_kind(Alarm, events)) == 2 and of_kind(SignalLost, events)


def test_a_crash_loop_reverts_a_model_on_trial_and_orderly_stops_do_not(device, signed):
    device.flash(signed(0))
    device.confirm(sha256(signed(0)))
    device.flash(signed(1))
    for _ in range(5):
        with Service(device, Sensor()):
            pass
    for _ in range(3):
        with pytest.raises(RuntimeError), Service(device, Sensor()):
            assert device.state().active.sha256 == sha256(signed(1))
            raise RuntimeError("crash")
    with Service(device, Sensor()):
        assert device.state().active.sha256 == sha256(signed(0))
    assert "crashed 3 times" in device.state().last_revert


def test_a_rotten_slot_falls_back_and_says_so(device, signed):
    device.flash(signed(0))
    device.flash(signed(1))
    (device.path / f"slot-{sha256(signed(1))}.edge").write_bytes(b"rot")
    with Service(device, Sensor()) as service:
        assert list(service.events(Sensor()))
    assert "damaged" in logged(device, "model_reverted")[0]["reason"]


def test_one_service_at_a_time(device, signed):
    device.flash(signed())
    with Service(device, Sensor()), pytest.raises(EdgeError, match="already running"):
        Service(device, Sensor()).__enter__()


def test_a_stuck_command_does_not_hold_up_the_stream(device, signed, tmp_path):
    device.flash(signed())
    gate = tmp_path / "gate"
    script = f"until [ -e {gate} ]; do sleep 0.02; done; exit 3"
    with Service(device, Sensor(), shlex.join(["sh", "-c", script])) as service:
        events = list(service.events([noise(10, loud=[(0, 10)]), noise(10)]))
        assert events[-1].time == 20 and not logged(device, "alarm_command_failed")
        gate.touch()
        assert wait_for(lambda: logged(device, "alarm_command_failed"))[0]["reason"].endswith("3")


def test_a_command_that_never_ends_is_killed(monkeypatch):
    monkeypatch.setattr(alarm_command, "TIMEOUT_SECONDS", 0.05)
    reasons = []
    alarm_command.AlarmCommand("sleep 100", lambda _, reason: reasons.append(reason)).send({})
    assert "killed" in wait_for(lambda: reasons)[0]


def test_the_log_rotates_and_mends_a_torn_line(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text('{"event": "alarm", "n": -1}\n{"event": "ala')
    log = EventLog(path, max_bytes=300)
    for n in range(15):
        log.write({"event": "alarm", "n": n})
    log.close()
    files = sorted(tmp_path.iterdir(), reverse=True)
    kept = [json.loads(line)["n"] for file in files for line in file.read_text().splitlines()]
    assert len(files) > 2 and kept == list(range(-1, 15))


def test_systemd_hears_ready_and_the_watchdog(device, signed, tmp_path, monkeypatch):
    device.flash(signed())
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(10)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "n"))
        with Service(device, Sensor()) as service:
            list(service.events([Gap(0)]))
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]


def test_the_unit_passes_systemd_analyze(cli, tool, tmp_path):
    unit = tmp_path / "edge-sdk.service"
    unit.write_text(cli("device", "unit")[1])
    result = subprocess.run(
        [tool("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert result.returncode == 0 and unit.name not in result.stderr
    assert "WatchdogSec=" in unit.read_text()


def test_sigterm_is_an_orderly_stop(device, signed, night):
    device.flash(signed())
    command = [sys.executable, "-m", "edge_sdk", "device", "run", device.path, night, "--realtime"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert json.loads(process.stdout.readline())["time"] == 4
        assert device.state().active.trial_starts == 1
        process.terminate()
    assert process.returncode == 0 and device.state().active.trial_starts == 0
