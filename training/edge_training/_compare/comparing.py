"""From studies to a comparison."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge_sdk._base import EdgeError, as_json, listed, require, write_atomically, write_json
from edge_sdk._bench import hardware
from edge_training._compare.estimates import differences, estimate
from edge_training._compare.metrics import METRICS
from edge_training._compare.page import render_markdown, render_page
from edge_training._compare.results import Arm, Comparison, Cost
from edge_training._compare.studies import Study, gather_seeds, read_study, require_comparable

_JUDGED = "auc", "sensitivity", "false_alarms_per_hour"


def compare(
    studies: Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    names: Sequence[str] | None = None,
    timing: bool = True,
) -> dict[str, Any]:
    """Write comparison.json, .md and .html in `out`, and return the first one's content.

    `studies` are folders that `evaluate` wrote, and the first is the reference. Those that differ
    only in their seed form one arm. `names` has one for each arm. `timing` measures size and
    latency on this machine.
    """
    one = isinstance(studies, str | os.PathLike)
    require(not one and len(studies) >= 2, "Give two or more studies: folders from `evaluate`.")
    require(not Path(out).is_file(), f"{out} is a file. Give --out a folder.")
    read = [read_study(Path(source)) for source in studies]
    if twice := [f for f, count in Counter(s.folder.resolve() for s in read).items() if count > 1]:
        raise EdgeError(f"{twice[0]} is given twice. Give each study once.")
    groups = gather_seeds(read)
    require_comparable(groups)
    names = names or _names(groups)
    require(
        len(set(names)) == len(names) == len(groups),
        f"Give {len(groups)} different names: one for each study, but only one for its seeds.",
    )
    costs: dict[str, Cost] = {}
    unbuilt: list[str] = []
    if timing:
        from edge_training._compare.costs import measure_costs

        costs, unbuilt = measure_costs({n: own[0] for n, own in zip(names, groups, strict=True)})
    arms, first = _arms(groups, names, costs), read[0]
    comparison = Comparison(
        data=first.data,
        task=first.recipe.task,
        split=first.split,
        paired_by="subject" if first.by_subject else "fold",
        reference=names[0],
        arms=arms,
        hardware=str(hardware(Path("/sys"))) if costs else None,
        verdict=_verdict(arms),
        notes=_caveats(arms, first) + unbuilt,
    )
    for suffix, render in (("md", render_markdown), ("html", render_page)):
        write_atomically(
            Path(out, f"comparison.{suffix}"), render(comparison).encode(errors="replace")
        )
    document = as_json(comparison)
    write_json(Path(out, "comparison.json"), document)
    return document


def _names(groups: Sequence[Sequence[Study]]) -> list[str]:
    """The model's; where that is shared, with as much of the folder's path as tells them apart."""
    models = [group[0].recipe.model for group in groups]
    paths = [group[0].folder.resolve().parts for group in groups]
    for depth in range(1, max(map(len, paths)) + 1):
        names = [
            model if models.count(model) == 1 else f"{model} ({Path(*path[-depth:])})"
            for model, path in zip(models, paths, strict=True)
        ]
        if len(set(names)) == len(names):
            break
    return names


def _arms(
    groups: Sequence[Sequence[Study]], names: Sequence[str], costs: dict[str, Cost]
) -> list[Arm]:
    first = groups[0][0]
    estimates = {metric.key: [estimate(metric, group) for group in groups] for metric in METRICS}
    paired = {m.key: differences(m, estimates[m.key], first.by_subject) for m in METRICS}
    return [
        Arm(
            name=name,
            model=group[0].recipe.model,
            studies=[str(study.folder) for study in group],
            seeds=[study.recipe.seed for study in group],
            settings={
                key: group[0].settings.get(key)
                for key in {**first.settings, **group[0].settings}
                if group[0].settings.get(key) != first.settings.get(key)
            },
            figures={key: own for key, row in estimates.items() if (own := row[index])},
            differences={key: change for key, row in paired.items() if (change := row[index])},
            cost=costs.get(name),
        )
        for index, (name, group) in enumerate(zip(names, groups, strict=True))
    ]


def _verdict(arms: Sequence[Arm]) -> list[str]:
    lines, reference = [], arms[0].name
    wording = {
        "better": f"better than {reference}",
        "worse": f"worse than {reference}",
        "undecided": f"not shown to differ from {reference}",
    }
    for metric in (metric for metric in METRICS if metric.key in _JUDGED):
        verdicts = {
            a.name: a.differences[metric.key].verdict for a in arms if metric.key in a.differences
        }
        parts = [
            f"{listed(own, 50)} {'is' if len(own) == 1 else 'are'} {words}"
            for verdict, words in wording.items()
            if (own := [name for name, found in verdicts.items() if found == verdict])
        ]
        lines += [f"{metric.title}: {'; '.join(parts)}."] * bool(parts)
    if len(arms) == 1:
        return [f"The studies are {len(arms[0].seeds)} seeds of {reference}."]
    return lines or ["No subject or fold has a figure in which the studies could be paired."]


def _caveats(arms: Sequence[Arm], first: Study) -> list[str]:
    def differing(*prefixes: str) -> str:
        return listed(a.name for a in arms if any(key.startswith(prefixes) for key in a.settings))

    single = listed(arm.name for arm in arms if len(arm.seeds) == 1)
    labels = any(key.startswith("labels.") for arm in arms for key in arm.settings)
    notes = {
        "The data is simulated. This is no evidence of clinical performance.": first.data.simulated,
        "Windows were shuffled before they were split, which flatters any model.": bool(
            first.recipe.segments
        ),
        "There is one subject, so folds are paired, and nothing follows for anyone else.": (
            not first.by_subject
        ),
        f"Only one seed of {single}: a small difference may be that seed's luck.": any(
            len(arm.seeds) == 1 for arm in arms
        ),
        f"The [labels] of {differing('labels.')} are not the reference's, so the window figures "
        "count other windows.": labels,
    }
    return [note for note, applies in notes.items() if applies]
