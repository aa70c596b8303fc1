"""Write a simulated patient as EDF+ files."""

import argparse

from edge_sdk._cli import add_json_option, print_result

_OPTIONS = {
    "channels": (int, 8, "number of channels"),
    "seed": (int, 0, "picks the patient"),
    "effect": (float, 1.0, "size of the preictal change, 0 for none"),
    "drift": (float, 1.0, "size of the slow drift, 0 for none"),
    "drift_hours": (float, 0.75, "how long the drift remembers"),
    "artefacts": (float, 0.0, "amount of chewing, movement and pops; adds sleep and slowing"),
    "brushing": (float, 0.0, "bouts an hour of tooth brushing, which resembles a seizure"),
    "day": (int, 0, "the same patient on a later day, with fresh signal"),
    "seizures": (int, 6, "number of seizures"),
    "convulsions": (float, 0.0, "share of the seizures that are tonic-clonic"),
    "schedule": (str, "tidy", "tidy, clustered, circadian, or seizures' hours such as 10,11,33"),
    "interictal_hours": (float, 2.0, "interictal time per seizure, in the tidy schedule"),
    "hours": (float, None, "length of the other schedules"),
    "like": (str, None, "a dataset whose real schedule to borrow"),
    "subject": (str, None, "the subject of --like"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="DIR")
    for name, (kind, default, meaning) in _OPTIONS.items():
        flag, shown = "--" + name.replace("_", "-"), "" if default is None else f" ({default})"
        parser.add_argument(flag, type=kind, default=default, help=meaning + shown)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_training._simulator import simulate

    options = {name: getattr(args, name) for name in _OPTIONS}
    files = simulate(args.out, **options, show_progress=True)
    result = {"simulated": True, **options, "files": [str(file) for file in files]}
    print_result(args, result, f"Wrote {len(files)} files of a simulated patient to {args.out}")
