"""Runs every benchmark of docs/speed.md that needs an idle machine, and prints their tables."""

import argparse
import os
import re
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "speed.md"
BENCHMARKS = "backends", "service", "small_runtimes", "latency", "front_end", "footprint"
TABLE = re.compile(r"^(\|.*\n)+", re.MULTILINE)


def with_table(page: str, table: str) -> str:
    headings = table.splitlines()[0]
    (old,) = (m[0] for m in TABLE.finditer(page) if m[0].splitlines()[0] == headings)
    return page.replace(old, table)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=BENCHMARKS, metavar="NAME")
    parser.add_argument("--write", action="store_true", help="also replace the page's tables")
    parser.add_argument("--chbmit", metavar="DIR", help="the dataset, for the last table")
    options = parser.parse_args()
    environment, failures = os.environ | {"OMP_NUM_THREADS": "1"}, 0
    for name in options.names:
        start, command = time.monotonic(), [sys.executable, str(HERE / f"{name}.py")]
        if name == "footprint" and options.chbmit:
            command.append(options.chbmit)
        result = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
        seconds, load = time.monotonic() - start, os.getloadavg()[0]
        print(f"\n{name}: {seconds:.0f} s, load average {load:.1f}\n{result.stdout}", flush=True)
        failures += bool(result.returncode)
        if options.write and not result.returncode:
            for table in TABLE.finditer(result.stdout):
                PAGE.write_text(with_table(PAGE.read_text(), table[0]))
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
