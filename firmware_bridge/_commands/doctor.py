"""Check that this machine can run a model, and say how to mend what is wrong.

It changes nothing, and exits with 1 if it finds a problem. Attach its --json to a bug report.
"""

import argparse
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from edge_sdk._base import require
from edge_sdk._cli import add_json_option, print_result
from firmware_bridge._doctor import Report, examine


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", metavar="DIR", help="a device folder (default: /var/lib/edge-sdk)"
    )
    parser.add_argument(
        "--port", type=Path, action="append", default=[], help="a serial port that has to work"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    require(
        not (args.folder or "").startswith("ssh://"),
        "doctor checks only the machine it is on. Log in to the device, and run it there.",
    )
    report = examine(Path(args.folder).expanduser() if args.folder else None, args.port)
    print_result(args, asdict(report), _text(report))
    return 0 if report.ok else 1


def _text(report: Report) -> str:
    machine = report.machine
    lines = [f"edge-sdk {machine.sdk} on Python {machine.python}, {machine.system}", ""]
    width = 2 + max(len(finding.check) for finding in report.findings)
    for finding in report.findings:
        lines.append(f"{finding.status:9}{finding.check:{width}}{finding.detail}")
        if finding.remedy:
            lines.append(f"{'':{9 + width}}{finding.remedy}")
    counts = Counter(finding.status for finding in report.findings)
    return "\n".join([*lines, "", f"Problems: {counts['problem']}. Warnings: {counts['warning']}."])
