"""Briefly trained models for the speed benchmarks, on 22 simulated channels. Kept between runs."""

from pathlib import Path
from typing import Any

from edge_export import export
from edge_training import simulate, train
from measuring import SCRATCH

FOLDER = SCRATCH / "specimens"
_BRIEFLY = {"epochs": 2, "windows_per_epoch": 256, "optimizer": "adam", "schedule": "constant"}


def recordings() -> list[Path]:
    patient = FOLDER / "patient"
    return sorted(patient.glob("*.edf")) or simulate(
        patient, channels=22, seizures=3, interictal_hours=0.5, effect=2
    )


def specimen(model: str, recipe: str = "edge", **input: Any) -> Path:
    """A run's folder, which also holds int8.edge and fp32.edge."""
    run = FOLDER / "-".join(
        [model, recipe, *(f"{k}{len(v) if k == 'channels' else v}" for k, v in input.items())]
    )
    if not (run / "run.json").exists():
        rate = {"learning_rate": 1e-4} if recipe == "paper" else {}
        rate |= {"mining_rounds": 0} if recipe == "wearable" else {}
        settings = {"model": model, "input": input, "training": _BRIEFLY | rate}
        train(recordings()[0].parent, run, recipe=recipe, settings=settings)
    for precision in ("int8", "fp32"):
        if not (run / f"{precision}.edge").exists():
            export(run, run / f"{precision}.edge", precision=precision, force=True)
    return run


def paper_specimens() -> dict[str, Path]:
    windows = {"cnn": 30, "b2-vit": 30, "gamrnn": 30, "ms-stfm-pcfwnet": 4, "arnn": 4}
    return {m: specimen(m, "paper", window_seconds=seconds) for m, seconds in windows.items()}


def native_specimens() -> dict[str, Path]:
    """Both decide each second: one on all 22 channels, the other on four."""
    return {
        "`streamnet`": specimen("streamnet", step_seconds=1),
        "`wearnet`": specimen("wearnet", "wearable", channels=["F7-T7", "T7-P7", "F8-T8", "T8-P8"]),
    }
