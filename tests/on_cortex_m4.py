"""The wearable model on an emulated Cortex-M4. `make cortex-m4` builds the core and runs these.

The linker script holds the limits on flash and RAM. Instruction counts do not depend on the host.
"""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from made_up import CHANNELS
from native_models import ELECTRODES, assert_same_events, eventful, rows_in_python, trained

ROOT = Path(__file__).parents[1]
CORE, FIRMWARE = ROOT / "build/cortex-m4/libedge_core.a", ROOT / "tests/cortex_m4"
# The C compiler links it, so anything from the C++ library or a heap would be left undefined.
COMPILE = (
    "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -std=c99 -O2 "
    "-Wall -Wextra -Wpedantic -Werror -nostartfiles --specs=nano.specs -Wl,--gc-sections"
)
EMULATE = (
    "qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -nic none "
    "-icount shift=0 -semihosting-config enable=on,target=native -kernel"
)
MOST_INSTRUCTIONS, STACK_BYTES = 3e6, 3072


@pytest.fixture(scope="module")
def wearable(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("wearable"), "wearable")


@pytest.mark.parametrize(("labels", "rate"), [(CHANNELS, 256), (CHANNELS, 250), (ELECTRODES, 256)])
def test_it_decides_as_python_does(cli, capsys, wearable, tmp_path, labels, rate):
    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    assert cli("compile", wearable, "--target", "c", "--out", tmp_path)[0] == 0
    source = [f"-DLABELS={json.dumps(labels)[1:-1]}", f"-DRATE={rate}"]
    paths = ["-I.", f"-I{ROOT}/edge_sdk/native", f"-T{FIRMWARE}/mps2.ld"]
    run(*COMPILE.split(), *source, *paths, FIRMWARE / "firmware.c", "model.c", CORE, "-lm")
    samples = eventful(labels, rate)
    samples.T.tofile(tmp_path / "samples")
    run(*EMULATE.split(), "a.out")

    records = np.fromfile(tmp_path / "events").reshape(-1, 6)
    got, expected = records[:-1], rows_in_python(wearable, samples, labels, rate)
    assert_same_events(got, expected)
    _, instructions, start, memory, static, stack = records[-1]
    text, data = map(int, run("arm-none-eabi-size", "a.out").splitlines()[1].split()[:2])
    with capsys.disabled():
        print(
            f"\n{len(labels)} labels at {rate} Hz: flash {(text + data) / 1e3:.1f} kB; "
            f"RAM {(memory + static + stack) / 1e3:.1f} kB, of which the monitor "
            f"{memory / 1e3:.1f} and the stack {stack / 1e3:.1f}; {instructions:,.0f} instructions "
            f"a second, and {start:,.0f} to start; {len(got)} events, with probabilities within "
            f"{np.abs(got - expected)[:, 2].max():.1g} of Python's"
        )
    assert 0 < instructions <= MOST_INSTRUCTIONS and stack < STACK_BYTES
