"""Simulate, train, export, flash, run on the device folder, and report."""

import io
import json
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from edge_export._export import export
from edge_sdk import Seizure, read_recording
from edge_sdk._base import require
from edge_sdk._cli import dispatch
from edge_training import score, simulate, train
from edge_training._recipe import LabelSettings

_SEIZURES, _UNSEEN_SEIZURES = 7, 3
_MARK = ".edge-sdk-demo"
_PRODUCTS = ("patient", "unseen", "run", "device", "report", "demo.key", "demo.key.pub")


def _step(title: str) -> None:
    print(title, file=sys.stderr, flush=True)


def _command(*words: object) -> str:
    """Through the command line, the only way from here to the device's code."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        dispatch([*map(str, words), "--json"])
    return output.getvalue()


def _clear(out: Path) -> None:
    require(
        (out / _MARK).exists()
        or not any((out / name).exists() for name in (*_PRODUCTS, "patient.edge")),
        f"{out} holds files that the demo would overwrite. Choose another --out.",
    )
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()
    for path in (out / name for name in _PRODUCTS):
        if path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)


def run_demo(out: Path) -> tuple[dict[str, Any], str]:
    out = out.absolute()
    _clear(out)
    bundle, key, device, unseen = (
        out / n for n in ("patient.edge", "demo.key", "device", "unseen")
    )

    _step("1/6 Simulating a patient, and setting the last days aside")
    files = simulate(out / "patient", seizures=_SEIZURES, show_progress=True)
    unseen.mkdir()
    later = [
        f.rename(unseen / f.name) for f in files[-len(files) * _UNSEEN_SEIZURES // _SEIZURES :]
    ]
    _step("2/6 Training")
    train(out / "patient", out / "run", settings={"training": {"epochs": 6}}, show_progress=True)
    _step("3/6 Quantizing to int8 and signing")
    _command("keygen", "--out", key)
    exported = export(out / "run", bundle, key=key)
    _step("4/6 Flashing a device folder")
    _command("device", "init", device, "--trust", f"{key}.pub")
    _command("flash", bundle, device)
    _step("5/6 Streaming the unseen hours through the device")
    alarms = [alarm for file in later for alarm in _alarms(device, file)]
    latency = json.loads(_command("bench", bundle, "--seconds", 1))["bundles"][0]["latency_ms"]
    _step("6/6 Scoring")
    results = score(bundle, unseen, out / "report")

    report = out / "report" / "report.html"
    lines = [
        "",
        *(
            f"Alarm in {a['recording']} at {a['time'] / 60:.1f} min: "
            f"{_meaning(a['warning_minutes'])}"
            for a in alarms
        ),
        *results["verdict"],
        f"Latency from last sample to decision: {latency['p50']:.2f} ms (p99 {latency['p99']:.2f} "
        "ms).",
        f"Bundle: {bundle} ({exported['bytes'] / 1000:.0f} kB, int8)",
        f"Report: {report}",
    ]
    summary = {
        "simulated": True,
        "alarms": alarms,
        "events": results["summary"]["events"],
        "latency_ms": latency,
        "bundle": str(bundle),
        "report": str(report),
    }
    return summary, "\n".join(lines)


def _alarms(device: Path, file: Path) -> list[dict[str, Any]]:
    seizures = read_recording(file).seizures
    events = map(json.loads, _command("device", "run", device, file).splitlines())
    return [
        {
            "recording": file.name,
            "time": e["time"],
            "warning_minutes": _warning(e["time"], seizures),
        }
        for e in events
        if e["event"] == "alarm"
    ]


def _warning(time: float, seizures: tuple[Seizure, ...]) -> float | None:
    return next(((s.onset - time) / 60 for s in seizures if s.end >= time), None)


def _meaning(warning_minutes: float | None) -> str:
    if warning_minutes is None:
        return "false, no seizure followed"
    labels = LabelSettings()
    if 0 <= warning_minutes - labels.horizon_minutes <= labels.occurrence_minutes:
        return f"warning of {warning_minutes:.1f} min"
    return f"{warning_minutes:.1f} min before a seizure, outside the period that counts"
