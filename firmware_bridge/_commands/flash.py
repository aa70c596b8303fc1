"""Install a signed bundle on one or more devices."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from edge_sdk._base import EdgeError
from edge_sdk._bundle import parse_bundle, read_bundle_bytes
from edge_sdk._cli import print_result
from firmware_bridge._commands._remote import TARGET_HELP, add_remote_options, target_of

_AT_ONCE = 8


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE")
    parser.add_argument("targets", nargs="+", metavar="TARGET", help=TARGET_HELP)
    add_remote_options(parser)


def run(args: argparse.Namespace) -> None:
    content = read_bundle_bytes(args.bundle)
    parse_bundle(content, args.bundle)

    def flash(address: str) -> dict[str, Any]:
        try:
            return {"target": address, "ok": True, **target_of(args, address).ask("flash", content)}
        except EdgeError as error:
            return {"target": address, "ok": False, "error": str(error)}

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        results = list(pool.map(flash, dict.fromkeys(args.targets)))
    failures = [result for result in results if not result["ok"]]
    if args.json or len(results) > 1 or not failures:
        print_result(args, {"targets": results}, "\n".join(map(_line, results)))
    if failures:
        first = f"{failures[0]['target']}: {failures[0]['error']}"
        raise EdgeError(
            first if len(results) == 1 else f"{len(failures)} of {len(results)} failed. {first}"
        )


def _line(result: dict[str, Any]) -> str:
    if not result["ok"]:
        return f"{result['target']}: FAILED. {result['error']}"
    active, state = result["active"], "on trial" if result["trial"] else "confirmed"
    when = "now" if result["changed"] else "already"
    return (
        f"{result['target']}: {active['sha256'][:12]} is {when} active "
        f"in slot {active['slot']}, {state}"
    )
