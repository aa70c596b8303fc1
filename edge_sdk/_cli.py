"""The `edge-sdk` command.

Each command is a module named in the entry-point group `edge_sdk.commands`. Its docstring is
its help; it provides `configure(parser)` and `run(args)`, which may return an exit status. It
imports anything heavy or optional inside `run`, so that help works on the base install.
"""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from edge_sdk._base import DataWarning, EdgeError

_EXTRAS = {
    **dict.fromkeys(
        ["torch", "brevitas", "onnx", "scipy", "safetensors", "tqdm", "pyedflib", "tomli"], "train"
    ),
    **dict.fromkeys(["dask", "distributed"], "cluster"),
    **dict.fromkeys(["tensorrt", "cuda"], "tensorrt"),
    **dict.fromkeys(["mne", "pyxdf", "pymatreader"], "formats"),
    "openpyxl": "train",
    "pylsl": "lsl",
    "brainflow": "brainflow",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise EdgeError(f"{message}. See `{self.prog} --help`.")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def comma_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def print_result(args: argparse.Namespace, value: object, text: str) -> None:
    print(json.dumps(value, indent=2, allow_nan=False) if args.json else printable(text))


def printable(text: str) -> str:
    """Keep names from users' files from acting as terminal control codes."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def dispatch(argv: Sequence[str]) -> int:
    """Run one command, letting its errors through."""
    parser = _Parser(
        prog="edge-sdk",
        description="From EEG to a seizure alarm. A research SDK, not a medical device.",
    )
    if argv and argv[0] == "device":  # the service stays resident, and metadata takes megabytes
        modules = {"device": "firmware_bridge._commands.device"}
    else:
        from importlib.metadata import entry_points, version

        modules = {entry.name: entry.module for entry in entry_points(group="edge_sdk.commands")}
        parser.add_argument("--version", action="version", version=version("seizure-edge-sdk"))
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in [argv[0]] if argv and argv[0] in modules else sorted(modules):
        module = import_module(modules[name])
        summary = str(module.__doc__).splitlines()[0]
        subparser = subparsers.add_parser(name, help=summary, description=module.__doc__)
        module.configure(subparser)
        subparser.set_defaults(_run=module.run)
    args = parser.parse_args(argv)
    return args._run(args) or 0


def main(argv: Sequence[str] | None = None) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            return dispatch(sys.argv[1:] if argv is None else argv)
        except EdgeError as error:
            _say(f"error: {error}")
        except ModuleNotFoundError as error:
            extra = _EXTRAS.get((error.name or "").partition(".")[0])
            if extra is None:
                raise
            _say(f"error: this needs {error.name}. Run: pip install 'seizure-edge-sdk[{extra}]'")
        except BrokenPipeError:
            # Python flushes stdout again at exit, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            _say(
                f"error: {error.filename}: {error.strerror}"
                if error.filename
                else f"error: {error}"
            )
        except KeyboardInterrupt:
            return 130
    return 2


def _say(message: str) -> None:
    print(f"edge-sdk: {printable(' '.join(message.splitlines()))}", file=sys.stderr)
