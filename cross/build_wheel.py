"""Cross-builds an aarch64 wheel, and refuses it if it needs more than JetPack 6's system libraries.

Run it with an environment's Python that has auditwheel.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
GLIBC_MINOR = 35  # manylinux_2_35 stands for Ubuntu 22.04's glibc and libstdc++
FACTS = "import sysconfig as s; print(s.get_python_version(), s.get_path('include'), sep='\\n')"


def find_python(version: str) -> tuple[str, Path]:
    """A Python of that version for this machine, to drive the build; and its headers."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    candidates = [f"python{version}", f"/usr/bin/python{version}"]
    for python in [*candidates, *map(str, pyenv.glob(f"versions/{version}.*/bin/python"))]:
        if shutil.which(python):
            facts = subprocess.run([python, "-c", FACTS], capture_output=True, text=True).stdout
            found, _, headers = facts.strip().partition("\n")
            if found == version and Path(headers, "Python.h").is_file():
                return python, Path(headers)
    sys.exit(
        f"The wheel needs Python {version} and its headers on this machine. Install "
        f"python{version}-dev and python{version}-venv, or run `pyenv install {version}`."
    )


def retarget(headers: Path, copy: Path) -> None:
    """64-bit Linux has the same types everywhere, so only the x86 assembly has to go."""
    shutil.copytree(headers, copy)
    # Debian's pyconfig.h only chooses among files in folders named for each architecture.
    own = sorted(headers.parent.glob(f"*64-linux-gnu/{headers.name}/pyconfig.h"))
    config = (own[0] if own else headers / "pyconfig.h").read_text()
    (copy / "pyconfig.h").write_text(re.sub("#define HAVE_GCC_ASM_FOR_.*", "", config))


def build(version: str, out: Path, scratch: Path) -> None:
    if not shutil.which("aarch64-linux-gnu-g++"):
        sys.exit("The wheel needs a cross compiler. Install g++-aarch64-linux-gnu.")
    python, headers = find_python(version)
    retarget(headers, scratch / "include")
    subprocess.run([python, "-m", "venv", "--without-pip", scratch / "venv"], check=True)
    tools = Path(sys.executable).parent
    environment = {
        **os.environ,
        "PATH": f"{tools}:{os.environ['PATH']}",
        "_PYTHON_HOST_PLATFORM": "linux-aarch64",
        "SETUPTOOLS_EXT_SUFFIX": f".cpython-{version.replace('.', '')}-aarch64-linux-gnu.so",
        "CMAKE_ARGS": f"-DCMAKE_TOOLCHAIN_FILE={PROJECT / 'cross/aarch64.cmake'} "
        f"-DEDGE_PYTHON_HEADERS={scratch / 'include'}",
    }
    pip: list[str | Path] = [
        "pip",
        "--python",
        scratch / "venv",
        "wheel",
        "--quiet",
        "--no-deps",
        PROJECT,
    ]
    subprocess.run([sys.executable, "-m", *pip, "-w", scratch], env=environment, check=True)
    (wheel,) = scratch.glob("*.whl")
    # auditwheel tags the wheel with the oldest system that has every symbol it uses.
    repair = ["auditwheel", "repair", "--patcher", "none", "-w", f"{scratch}/tagged", str(wheel)]
    subprocess.run([sys.executable, "-m", *repair], check=True)
    (wheel,) = scratch.glob("tagged/*.whl")
    if not suits_jetpack(wheel.name):
        sys.exit(f"{wheel.name} is too new for JetPack 6. Build on Debian 12 or Ubuntu 22.04.")
    out.mkdir(parents=True, exist_ok=True)
    print(shutil.move(wheel, out / wheel.name))


def suits_jetpack(name: str) -> bool:
    return any(int(n) <= GLIBC_MINOR for n in re.findall(r"manylinux_2_(\d+)_aarch64", name))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", help="of the device's Python, such as 3.10")
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            build(args.version, args.out, Path(folder))
        except subprocess.CalledProcessError as error:
            sys.exit(error.returncode)
