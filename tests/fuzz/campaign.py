"""Feeds one parser damaged input, under caps on time and memory.

    python tests/fuzz/campaign.py TARGET CASES [FIRST_SEED]

A case passes if it gives a result or a one-line EdgeError. Its seed alone reproduces it.
"""

import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1]))

from edge_sdk import DataWarning, EdgeError
from fuzz.targets import TARGETS

CPU_SECONDS_A_CASE = 10
EXTRA_BYTES = 2 << 30


class TooSlow(BaseException):
    """No `except Exception` in a parser can swallow it."""


def _stop(*_):
    raise TooSlow(f"over {CPU_SECONDS_A_CASE} s of CPU")


def outcome(target, seed):
    folder = Path(tempfile.mkdtemp(prefix="fuzz"))
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_A_CASE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            target(random.Random(seed), folder)
        return "read"
    except EdgeError as error:
        if len(str(error)) < 3000:
            return "refused"
        print(f"seed {seed}: an error of {len(str(error))} characters: {error!s:.200}")
    except (Exception, TooSlow):
        print(f"seed {seed}: {traceback.format_exc(limit=-3)[-1500:]}")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        shutil.rmtree(folder)
    return "failed"


def main(name, cases, first_seed="0"):
    target = TARGETS[name]()
    signal.signal(signal.SIGPROF, _stop)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + EXTRA_BYTES,) * 2)
    seeds = range(int(first_seed), int(first_seed) + int(cases))
    counts = Counter(outcome(target, seed) for seed in seeds)
    print(", ".join(f"{counts[kind]} {kind}" for kind in ("read", "refused", "failed")))
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
