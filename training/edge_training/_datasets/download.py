"""Fetches CHB-MIT, resuming partial files and checking each against SHA256SUMS.txt."""

import hashlib
import os
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import TypeVar
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

from edge_sdk._base import EdgeError, listed, write_atomically
from edge_training._datasets.layouts import expand_presets
from edge_training._progress import progress

T = TypeVar("T")

_SUMS = "SHA256SUMS.txt"
_LINE = re.compile(r"^([0-9a-f]{64})\s+\*?((?:chb\d\d/)?\w[\w.+-]*)\s*$", re.MULTILINE)
_ATTEMPTS, _FIRST_WAIT_SECONDS, _TIMEOUT_SECONDS = 5, 0.5, 60


class _Retry(Exception):
    pass


def download_chbmit(subjects: Sequence[str], out: Path, url: str, show: bool) -> dict[str, int]:
    if not url.startswith(("https://", "http://")):
        raise EdgeError(f"{url} is not an http or https address.")
    base = url.rstrip("/") + "/"
    index = _retrying(base + _SUMS, partial(_read_index, base + _SUMS))
    sums = {name: digest for digest, name in _LINE.findall(index.decode(errors="replace"))}
    known = sorted({name.partition("/")[0] for name in sums if "/" in name})
    wanted = [subject.lower() for subject in expand_presets(subjects)]
    if unknown := [subject for subject in wanted if subject not in known]:
        raise EdgeError(f"CHB-MIT has no subject {listed(unknown)}. It has {listed(known, 24)}.")
    names = [
        n for n in sums if n.partition("/")[0] in wanted or n.startswith(("RECORDS", "SUBJECT"))
    ]
    names.sort(key=lambda name: name.endswith(".edf"))  # annotations first, so a part is usable
    write_atomically(out / _SUMS, index)
    fetched = 0
    for name in progress(names, "files", show):
        if not ((out / name).is_file() and _digest(out / name) == sums[name]):
            source = base + quote(name)
            _retrying(source, partial(_fetch, source, out / name, sums[name], show))
            fetched += 1
    return {"files": len(names), "downloaded": fetched}


def _read_index(url: str) -> bytes:
    with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
        content = response.read(1 << 22)
        if response.length:
            raise _Retry("the list of checksums is cut short or over 4 MiB")
        return content


def _retrying(url: str, action: Callable[[], T]) -> T:
    for attempt in range(_ATTEMPTS):
        if attempt:
            time.sleep(_FIRST_WAIT_SECONDS * 2 ** (attempt - 1))
        try:
            return action()
        except HTTPError as error:
            error.close()
            reason = f"HTTP {error.code}"
            if error.code < 500 and error.code not in (408, 429):
                break
        except (_Retry, HTTPException, OSError) as error:
            if getattr(error, "filename", None):  # the disk's fault, not the network's
                raise
            reason = str(error)
    raise EdgeError(f"Cannot download {url}: {reason}. Run again to resume.")


def _fetch(url: str, path: Path, digest: str, show: bool) -> None:
    part = path.with_name(f".{path.name}.part")
    part.parent.mkdir(parents=True, exist_ok=True)
    have = part.stat().st_size if part.exists() else 0
    request = Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    try:
        with urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
            have = have if response.status == 206 else 0
            total = response.length and have + response.length
            bar = progress(
                None, path.name, show, total=total, initial=have, unit="B", unit_scale=True
            )
            with bar, open(part, "ab" if have else "wb") as file:
                while block := response.read(1 << 18):
                    bar.update(file.write(block))
                file.flush()
                os.fsync(file.fileno())
            if response.length:
                raise _Retry("the connection dropped")
    except HTTPError as error:
        if error.code != 416 or not have:  # 416: the part is already as long as the file
            raise
        error.close()
    if _digest(part) != digest:
        part.unlink()
        raise _Retry("its checksum does not match")
    os.replace(part, path)


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
