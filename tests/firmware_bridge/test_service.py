import errno
import fcntl
import json
import os
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from edge_sdk import Alarm, EdgeError, Monitor, SignalLost
from edge_sdk._bundle import sha256
from firmware_bridge import Gap, Source
from firmware_bridge._device import DeviceFolder, Target, spare
from firmware_bridge._service import Service, command, deliveries, models
from firmware_bridge._service.event_log import EventLog
from made_up import CHANNELS, noise, of_kind, times_of, wait_for


class Sensor(Source):
    channels, sample_rate = CHANNELS, 256.0

    def __iter__(self):
        return iter([noise(5)])


@contextmanager
def serving(device, *commands, **options):
    with Service(device.path, *commands, **options) as service, service.attached(Sensor()):
        yield service


def status(device):
    return Target(str(device.path)).ask("status")["service"]


def proven(device, *contents):
    for content in contents:
        device.flash(content)
        device.confirm(sha256(content))


def slot_file(device, content):
    return device.path / f"slot-{sha256(content)}.edge"


def logged(device, event):
    records = map(json.loads, (device.path / "events.jsonl").read_text().splitlines())
    return [record for record in records if record["event"] == event]


def test_a_healthy_run_confirms_logs_and_calls_the_command(cli, device, signed, night, tmp_path):
    device.flash(signed())
    copy = tmp_path / "alarm; $HOME"
    code, out, _ = cli("device", "run", device.path, night, "--on-alarm", f"tee '{copy}'")
    (time,) = times_of("alarm", out)
    assert code == 0 and json.loads(copy.read_text())["time"] == time
    assert [record["time"] for record in logged(device, "alarm")] == [time]
    report = json.loads(cli("device", "status", device.path, "--json")[1])
    assert report["active"]["confirmed"] and report["service"]["last_alarm"]["time"] == time
    assert report["service"]["signal"]["state"] == "unknown" and not report["service"]["running"]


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

    with serving(device) as service:
        events = list(service.events(flashing()))
    assert len(logged(device, "model_started")) == 101
    assert events == expected and len(of_kind(Alarm, events)) == 2 and of_kind(SignalLost, events)


def test_crashes_revert_a_model_on_trial_and_other_endings_do_not(device, signed):
    proven(device, signed(0))
    device.flash(signed(1))
    for ending in 3 * [KeyboardInterrupt, OSError]:
        with pytest.raises(ending), serving(device):
            raise ending
    for _ in range(3):
        with pytest.raises(RuntimeError), serving(device) as service:
            assert device.state().active.sha256 == sha256(signed(1))
            service.pipeline.inference.feed = crash
            list(service.events(Sensor()))
    assert status(device)["reason"] == "crashed"
    with serving(device):
        assert device.state().active.sha256 == sha256(signed(0))
    assert "crashed 3 times" in device.state().last_revert and slot_file(device, signed(1)).exists()


def crash(*_):
    raise RuntimeError("crash")


def test_an_unreadable_model_is_stood_in_for_kept_and_taken_up_again(
    cli, device, signed, monkeypatch
):
    monkeypatch.setattr(models, "_RETRY_SECONDS", 0.05)
    proven(device, signed(0), signed(1))
    slot_file(device, signed(1)).write_bytes(b"rot")
    with serving(device) as service:
        assert list(service.events(Sensor()))
        wait_for(lambda: status(device)["can_alarm"])
        assert (
            f"{sha256(signed(0))[:12]}, NOT the active" in cli("device", "status", device.path)[1]
        )
        slot_file(device, signed(1)).write_bytes(signed(1))
        wait_for(
            lambda: list(service.events([Gap(0)])) or status(device)["sha256"] == sha256(signed(1))
        )
    (reverted,) = logged(device, "model_reverted")
    assert "damaged" in reverted["reason"]


@pytest.mark.parametrize("before", ["p7", None])
def test_another_persons_model_is_no_fallback(refused, device, signed, night, before):
    theirs = signed(subject_id="p8")
    proven(device, signed(subject_id=before), theirs)
    slot_file(device, theirs).write_bytes(b"")
    assert "damaged" in refused("device", "run", device.path, night)
    assert device.state().active.sha256 == sha256(theirs) and slot_file(device, theirs).exists()
    assert logged(device, "start_failed") and not logged(device, "model_started")


def test_a_change_of_wearer_stops_the_old_model(cli, refused, device, signed):
    device.bind("p7", None)
    proven(device, signed(subject_id="p7"))
    with serving(device) as service:
        assert "--new-wearer" in refused("device", "bind", device.path, "--subject-id", "p8")
        cli("device", "bind", device.path, "--subject-id", "p8", "--new-wearer")
        wait_for(lambda: not list(service.events(Sensor())))
        wait_for(lambda: status(device)["reason"] == "no_model")
        device.flash(signed(subject_id="p8"))
        wait_for(lambda: list(service.events(Sensor())))
    assert device.state().previous is None and len(list(device.path.glob("*.edge"))) == 1


def test_the_watcher_outlives_an_unexpected_exception(device, signed, monkeypatch):
    proven(device, signed(0))
    with serving(device) as service:
        with monkeypatch.context() as patch:
            patch.setattr(DeviceFolder, "state", crash)
            wait_for(lambda: logged(device, "model_error"))
        device.flash(signed(1))
        wait_for(lambda: not service._supply.ready.empty())


def test_one_service_at_a_time(device, signed):
    device.flash(signed())
    with serving(device), pytest.raises(EdgeError, match="already running"):
        Service(device.path).__enter__()


def test_check_follows_whether_it_can_alarm(cli, device, signed):
    def check():
        return cli("device", "status", device.path, "--check")[0]

    device.flash(signed())
    with serving(device) as service:
        assert check() == 1
        for chunk, expected in [(noise(5), 0), (Gap(999), 1), (noise(8), 0)]:
            list(service.events([chunk]))
            wait_for(lambda: check() == expected)  # noqa: B023
    assert check() == 1 and "good" not in cli("device", "status", device.path)[1]


def test_the_carer_hears_of_long_and_of_flapping_blindness_only(device, signed, tmp_path):
    def heard(*spells):
        (tmp_path / "heard").write_text("")
        with serving(device, None, f"tee -a {tmp_path}/heard", 20) as service:
            for good, lost in spells:
                list(service.events([noise(1)] * good + [Gap(256)] * lost))
        return [json.loads(line)["event"] for line in (tmp_path / "heard").read_text().splitlines()]

    device.flash(signed())
    assert heard((10, 10), (20, 0)) == []
    assert heard((10, 30), (20, 0)) == heard(*[(5, 10)] * 3, (20, 0)) == ["blind", "recovered"]
    assert heard((10, 30)) == ["blind"] and heard((20, 0)) == ["recovered"]


def test_a_failed_start_is_logged_and_reaches_the_carer(refused, device, night, tmp_path):
    refused("device", "run", device.path, night, "--on-fault", f"tee {tmp_path}/heard")
    assert "no model" in json.loads((tmp_path / "heard").read_text())["detail"]
    assert status(device)["reason"] == "start_failed" and logged(device, "start_failed")


def test_an_alarm_is_tried_again_and_across_restarts(cli, device, signed, tmp_path, monkeypatch):
    monkeypatch.setattr(deliveries, "_FIRST_RETRY_SECONDS", 0.01)
    device.flash(signed())
    tries, gate = tmp_path / "tries", tmp_path / "gate"
    carer = shlex.join(["sh", "-c", f"cat >> {tries}; test -e {gate}"])
    with serving(device, carer) as service:
        list(service.events([noise(10, loud=[(0, 10)])]))
        wait_for(lambda: tries.exists() and tries.read_text().count("\n") > 1)
        wait_for(
            lambda: list(service.events([Gap(0)])) or status(device)["reason"] == "undelivered"
        )
    assert "Undelivered: alarm" in cli("device", "status", device.path)[1]
    gate.touch()
    with serving(device, carer):
        wait_for(lambda: not status(device)["undelivered"])
    assert len(set(tries.read_text().splitlines())) == len(logged(device, "alarm_delivered")) == 1


def test_undelivered_alarms_can_be_dismissed(cli, device, signed, night):
    device.flash(signed())
    cli("device", "run", device.path, night, "--on-alarm", "false")
    assert [alarm["to"] for alarm in status(device)["undelivered"]] == ["on_alarm"]
    cli("device", "dismiss", device.path)
    assert status(device)["undelivered"] == []


def test_a_stuck_command_does_not_hold_up_the_stream(device, signed, tmp_path):
    device.flash(signed())
    gate = tmp_path / "gate"
    script = f"until [ -e {gate} ]; do sleep 0.02; done; exit 3"
    with serving(device, shlex.join(["sh", "-c", script])) as service:
        events = list(service.events([noise(10, loud=[(0, 10)]), noise(10)]))
        assert events[-1].time == 20 and not logged(device, "alarm_command_failed")
        gate.touch()
        assert wait_for(lambda: logged(device, "alarm_command_failed"))[0]["reason"].endswith("3")


def test_a_command_that_never_ends_is_killed(monkeypatch):
    monkeypatch.setattr(command, "TIMEOUT_SECONDS", 0.05)
    assert "killed" in command.Command("--on-alarm", "sleep 100").run({})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("device.json", ""),
        ("health.json", '{"last_alarm": {"time": NaN}, "signal": 3, "legacy": 1}'),
        ("health.json", "["),
    ],
)
def test_a_damaged_file_stops_neither_service_nor_status(cli, device, signed, night, name, content):
    device.flash(signed())
    (device.path / name).write_text(content)
    assert cli("device", "status", device.path, "--json")[0] == 0
    assert times_of("alarm", cli("device", "run", device.path, night)[1])
    assert json.loads((device.path / name).read_text())
    assert bool(logged(device, "problem")) == (name == "device.json")


def test_a_flash_that_holds_the_lock_delays_neither_start_nor_stop(cli, device, signed, night):
    device.flash(signed())
    with open(device.path / ".lock") as lock, serving(device):
        fcntl.flock(lock, fcntl.LOCK_EX)
    assert device.state().active.trial_starts == 1
    with serving(device):
        pass
    assert device.state().active.trial_starts == 0
    with open(device.path / ".lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert times_of("alarm", cli("device", "run", device.path, night)[1])


def test_a_folder_that_cannot_be_written_is_reported(device, signed, tmp_path, monkeypatch):
    def guarded(original):
        def call(path, mode="r", *rest, **options):
            writes = mode & os.O_CREAT if isinstance(mode, int) else set(mode) & set("wax+")
            if writes and str(path).startswith(str(device.path)):
                raise OSError(errno.EROFS, "Read-only file system")
            return original(path, mode, *rest, **options)

        return call

    device.flash(signed())
    before = sorted(device.path.glob("*.*"))
    for name, original in [
        ("builtins.open", open),
        ("os.open", os.open),
        ("pathlib.Path.open", Path.open),
    ]:
        monkeypatch.setattr(name, guarded(original))
    monkeypatch.setattr(spare, "_spare", lambda _: tmp_path / "spare")
    with serving(device, "false") as service:
        assert of_kind(Alarm, service.events([noise(10, loud=[(0, 10)])]))
        wait_for(lambda: {"folder", "log"} <= status(device)["problems"].keys())
        assert status(device)["running"] and status(device)["undelivered"]
    assert sorted(device.path.glob("*.*")) == before


@pytest.mark.parametrize("redirection", [">&- 2>&-", ">/dev/full 2>/dev/full", "| true"])
def test_broken_output_stops_no_alarm(device, signed, night, tmp_path, redirection):
    device.flash(signed())
    carer = shlex.join(["sh", "-c", f"echo calling >&2 && cat > {tmp_path}/heard"])
    words = [
        sys.executable,
        "-m",
        "edge_sdk",
        "device",
        "run",
        device.path,
        night,
        "--on-alarm",
        carer,
    ]
    subprocess.run(f"{shlex.join(map(str, words))} {redirection}", shell=True, check=True)
    assert times_of("alarm", (tmp_path / "heard").read_text()) and logged(device, "service_stopped")


def test_alarms_and_faults_have_logs_that_decisions_do_not_reach(cli, device, signed, night):
    device.flash(signed())
    (device.path / "events.jsonl.3").write_text('{"event": "alarm", "time": -1}\n{"eve')
    cli("device", "run", device.path, night)
    alarms, faults = ((device.path / f"{name}.jsonl").read_text() for name in ("alarms", "faults"))
    assert len(times_of("alarm", alarms)) == alarms.count("\n") == 2
    assert "model_started" in faults and "decision" not in faults


def test_the_log_rotates_and_mends_a_torn_line(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text('{"event": "alarm", "n": -1}\n{"event": "ala')
    log = EventLog(path, max_bytes=150)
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
        with serving(device):
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]


def test_the_unit_passes_systemd_analyze(cli, tool, tmp_path):
    unit = tmp_path / "edge-sdk.service"
    unit.write_text(cli("device", "unit")[1])
    result = subprocess.run(
        [tool("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert result.returncode == 0 and unit.name not in result.stderr
    assert "WatchdogSec=" in unit.read_text()


def test_the_unit_may_use_the_serial_port_and_the_gpu(cli):
    (line,) = (line for line in cli("device", "unit")[1].splitlines() if "Groups=" in line)
    assert {"dialout", "video", "render"} <= set(line.partition("=")[2].split())


def test_sigterm_is_an_orderly_stop(device, signed, night):
    device.flash(signed())
    command = [sys.executable, "-m", "edge_sdk", "device", "run", device.path, night, "--realtime"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert json.loads(process.stdout.readline())["time"] == 4
        assert device.state().active.trial_starts == 1
        process.terminate()
    assert process.returncode == 0 and device.state().active.trial_starts == 0
