"""What MNE's reader of Persyst's .lay files needs help with."""

import re
import tempfile
import warnings
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

_PATIENT = {
    "birthdate": "01/01/85",
    "sex": "",
    "hand": "",
    "testdate": "01/01/1985",
    "testtime": "0:0:0",
}


def read_persyst(path: Path) -> Any:
    """MNE demands details of the patient that anonymised files lack, so it gets a filled copy."""
    import mne

    text = path.read_bytes().decode("utf-8-sig", "replace").replace("\r", "")
    stated = re.search(r"(?im)^file=(.+)", text)
    samples = path.with_name(PureWindowsPath(stated[1].strip()).name if stated else path.name)
    if not stated or not samples.is_file():
        samples = path.with_suffix(".dat")  # the pair was renamed
    absent = [key for key in _PATIENT if not re.search(rf"(?im)^{key}=.", text)]
    text = re.sub(r"(?im)^file=.*", "File=samples.dat", text)
    text += "\n[Patient]\n" + "".join(f"{key}={_PATIENT[key]}\n" for key in absent)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "samples.dat").symlink_to(samples.resolve(strict=True))
        Path(folder, path.stem + ".lay").write_text(text, errors="replace")
        raw = mne.io.read_raw_persyst(Path(folder, path.stem + ".lay"), verbose="warning")
        raw._filenames = [samples.absolute()]
    if "testtime" in absent:
        raw.set_meas_date(None)
    section = re.search(r"(?is)\[SampleTimes\]([^\[]*)", text)
    stamps = np.array(re.findall(r"(\d+)=([\d.]+)", section[1] if section else ""), float)
    rate = raw.info["sfreq"]
    if any((b[1] - a[1] - (b[0] - a[0]) / rate + 1) % 86400 > 2 for a, b in pairwise(stamps)):
        message = "its SampleTimes show pauses that are not read, so later times of day are wrong"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return raw
