"""Every model's default recipe on real EEG, in float and int8. An interrupted run resumes.

python benchmarks/real_eeg.py DATA [MODEL...]

DATA holds bonn/ and chbmit-clips/clips.csv.
"""

import sys
from pathlib import Path
from typing import Any

from edge_training import evaluate
from measuring import SCRATCH, table

MODELS = ["cnn", "b2-vit", "gamrnn", "ms-stfm-pcfwnet", "arnn", "streamnet"]


def study(data: Path, model: str, name: str) -> dict[str, Any]:
    """`name` is a CHB-MIT subject or a Bonn case."""
    options: dict[str, Any] = {"subjects": [name]} if name.startswith("chb") else {"case": name}
    source = data / ("chbmit-clips/clips.csv" if name.startswith("chb") else "bonn")
    out, int8 = SCRATCH / "real" / f"{model}-{name}", name in ("ABCD-E", "chb01")
    return evaluate(source, out, settings={"model": model}, int8=int8, jobs=2, **options)["summary"]


def quality(data: Path, model: str) -> list[str]:
    bonn, chb01, chb02 = (study(data, model, name) for name in ("ABCD-E", "chb01", "chb02"))
    return [
        f"`{model}`",
        f"{bonn['clips']['accuracy']:.1%}",
        f"{chb01['windows']['auc']:.3f}",
        f"{chb02['windows']['auc']:.3f}",
    ]


def parity(data: Path, model: str) -> list[str]:
    cells = [f"`{model}`"]
    for summary in (study(data, model, name) for name in ("ABCD-E", "chb01")):
        change = summary["int8"]["windows"]["auc"] - summary["windows"]["auc"]
        cells += [
            f"{change:+.4f}",
            f"{summary['int8']['agreement']:.2%}",
        ]
    return cells


if __name__ == "__main__":
    data, models = Path(sys.argv[1]), sys.argv[2:] or MODELS
    table(["Model", "Bonn accuracy", "chb01 AUC", "chb02 AUC"], (quality(data, m) for m in models))
    table(
        ["int8", "Bonn AUC change", "Bonn agreement", "chb01 AUC change", "chb01 agreement"],
        (parity(data, model) for model in models),
    )
    if "ms-stfm-pcfwnet" in models:
        cases = ["A-E", "B-E", "C-E", "D-E", "ABCD-E"]
        scores = (study(data, "ms-stfm-pcfwnet", case)["clips"]["accuracy"] for case in cases)
        table(["Bonn case", *cases], [["`ms-stfm-pcfwnet`", *(f"{s:.1%}" for s in scores)]])
