"""Write a simulated patient as EDF+ files."""

import argparse

from edge_sdk._cli import add_json_option, print_result

_OPTIONS = {
    "channels": (8, "number of channels"),
    "seed": (0, "picks the patient"),
    "effect": (1.0, "size of the preictal change, 0 for none"),
    "drift": (1.0, "size of the slow drift, 0 for none"),
    "seizures": (6, "number of seizures"),
    "interictal_hours": (2.0, "interictal time recorded per seizure"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="DIR")
    for name, (default, meaning) in _OPTIONS.items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(
            flag, type=type(default), default=default, help=f"{meaning} ({default})"
        )
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_training._simulator import simulate

    options = {name: getattr(args, name) for name in _OPTIONS}
    files = simulate(args.out, **options, show_progress=True)
    result = {"simulated": True, **options, "files": [str(file) for file in files]}
    print_result(args, result, f"Wrote {len(files)} files of a simulated patient to {args.out}")
