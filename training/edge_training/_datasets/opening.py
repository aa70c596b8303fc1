"""Recognises a dataset by its contents.

A reader is a module with `recognises(request)` and `read(request)`. It reports faults as
`DataWarning`s, which become the dataset's notes.
"""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from types import ModuleType

from edge_sdk._base import DataWarning, EdgeError, listed
from edge_training._datasets import bids, bonn, chbmit, clip_list, folder, kaggle, siena, tuh
from edge_training._datasets.dataset import Dataset, Request

MAX_FILES = 500_000

_READERS = (bids, bonn, chbmit, clip_list, kaggle, siena, tuh)
_SKIPPED_FOLDERS = ("derivatives", "sourcedata", "__MACOSX")


def open_dataset(
    data: str | os.PathLike[str], subjects: Sequence[str] = (), case: str | None = None
) -> Dataset:
    path = Path(os.path.abspath(data))
    if not path.exists():
        raise EdgeError(f"{data} does not exist. Give a dataset's folder or a clip list.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if path.is_dir():
            request = Request(path, _list_files(path), tuple(subjects), case)
            reader = _recognise(request)
        else:
            request = Request(path.parent, (path,), tuple(subjects), case)
            reader = clip_list if path.suffix.lower() in (".csv", ".tsv", ".txt") else folder
        if case and reader is not bonn:
            raise EdgeError(f"--case selects among the Bonn sets, and {data} is not Bonn.")
        dataset = reader.read(request)
    notes = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, DataWarning))
    readable = tuple(subject for subject in dataset.subjects if subject.entries)
    if not readable:
        raise EdgeError(f"{data} has no recording that can be read. {next(iter(notes), '')}")
    return replace(dataset, path=path, subjects=readable, notes=tuple(notes))


def _recognise(request: Request) -> ModuleType:
    readers = [reader for reader in _READERS if reader.recognises(request)]
    if len(readers) > 1:
        kinds = listed(reader.__name__.rpartition(".")[2] for reader in readers)
        raise EdgeError(f"{request.root} holds several datasets ({kinds}). Point at one of them.")
    if not readers and not folder.recognises(request):
        raise EdgeError(
            f"{request.root} holds no EDF or BDF files, clip list or known dataset. "
            "docs/data.md lists the layouts."
        )
    return readers[0] if readers else folder


def _list_files(root: Path) -> tuple[Path, ...]:
    files = list(islice(_walk(root), MAX_FILES + 1))
    if len(files) > MAX_FILES:
        raise EdgeError(f"{root} holds over {MAX_FILES} files. Point at the dataset's own folder.")
    return tuple(sorted(files, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), str(f))))


def _walk(root: Path) -> Iterator[Path]:
    visited = {root.resolve()}
    for parent, folders, names in os.walk(root, followlinks=True):
        for name in list(folders):
            real = Path(parent, name).resolve()
            if name.startswith(".") or name in _SKIPPED_FOLDERS or real in visited:
                folders.remove(name)
            visited.add(real)
        yield from (Path(parent, name) for name in names if not name.startswith((".", "~$")))
