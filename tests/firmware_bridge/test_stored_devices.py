"""Never regenerate tests/stored/. The folder of version 2 holds one undelivered alarm."""

import json
import shutil
from pathlib import Path

from made_up import times_of

STORED = Path(__file__).parents[1] / "stored"


def test_a_run_upgrades_version_1_and_loses_nothing(cli, night, tmp_path):
    device = shutil.copytree(STORED / "v1/device", tmp_path / "device")
    before = json.loads((device / "device.json").read_text())
    cli("device", "run", device, night)
    upgraded = {**before, "version": 2, "active": {**before["active"], "subject_id": "p7"}}
    assert json.loads((device / "device.json").read_text()) == upgraded
    assert "2026-12-19T00:53:47.235" in (device / "faults.jsonl").read_text()


def test_version_2_runs_and_delivers_what_was_waiting(cli, night, tmp_path):
    device = shutil.copytree(STORED / "device-2", tmp_path / "device")
    status = json.loads(cli("device", "status", device, "--json")[1])
    (waiting,) = status["service"]["undelivered"]
    assert status["active"]["subject_id"] == "p7"
    assert status["service"]["last_alarm"]["id"] == waiting["id"]
    carer = f"tee {tmp_path}/heard"
    out = cli("device", "run", device, night, "--seconds", "10", "--on-alarm", carer)[1]
    assert len(times_of("decision", out)) == 7
    assert json.loads((tmp_path / "heard").read_text())["id"] == waiting["id"]
