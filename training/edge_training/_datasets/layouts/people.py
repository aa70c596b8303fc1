"""Whose recordings a folder holds, by their subfolders and the patient codes in their headers."""

import os
import re
from pathlib import Path

from edge_sdk._base import listed, warn
from edge_sdk._recordings import folded, remedy
from edge_training._datasets.dataset import Entry, Request, grouped

_NO_ONE = re.compile(r"(name:)?([x0\W_]*|anon\w*|unknown|none|n/?a|no[ _]?name|patient)")
_OCCASION = re.compile(
    r"(day|night|nacht|tag|ses|session|run|visit|week|month|admission|part|recording)s?[\W_]*\d*"
    r"|(19|20)\d\d([\W_]?\d\d[\W_]?\d\d([\W_t]*\d+)*|[\W_]\d\d)|\d\d\W\d\d\W(19|20)\d\d"
    r"|(pre|post|inter|non|no)?[\W_]?(ictal|seizures?)|background|train|test|eeg|edf|raw|data"
)
_PERSON = re.compile(r"(p|pt|pat|patient|s|sub|subj|subject|participant|case)[\W_]*\d+")


def group_by_person(entries: list[Entry], request: Request) -> dict[str, list[Entry]]:
    if not entries:
        return {request.root.name: []}
    top = Path(os.path.commonpath([entry.path.parent for entry in entries]))
    folders = {entry.name: _folder(entry, top) for entry in entries}
    codes = {entry.name: patient_code(entry, request) for entry in entries}
    one_code = len({*map(folded, codes.values())}) == 1 and all(codes.values())
    if one_code and not any(_PERSON.fullmatch(folder.lower()) for folder in folders.values()):
        folders = dict.fromkeys(folders, "")

    ids: dict[str, str] = {}
    for folder, own in grouped(entries, lambda entry: folders[entry.name]).items():
        spelling = {folded(codes[e.name]): codes[e.name] for e in own if codes[e.name]}
        # A header may hold a name, which must not reach runs and reports.
        shown = {
            key: f"person{number}" if code.startswith("name:") else code
            for number, (key, code) in enumerate(spelling.items(), 1)
        }
        for entry in own:
            code = shown.get(folded(codes[entry.name]), "uncoded") if len(shown) > 1 else ""
            ids[entry.name] = "-".join(filter(None, [folder, code])) or request.root.name
    told = {
        entry.name: answer
        for entry in entries
        if (answer := request.mapping(entry.path).get("person", ids[entry.name], entry.name))
    }
    people = grouped(entries, lambda entry: told.get(entry.name) or ids[entry.name])
    if len(people) > 1 and len(told) < len(entries):
        warn(
            f"Subfolders or patient codes differ, so these are {len(people)} people: "
            f"{listed(people)}. If they are one, {remedy('person', '*', 'NAME')}."
        )
    elif not told and len({entry.path.parent for entry in entries}) > 1:
        line = remedy("person", "FOLDER/*", "NAME")
        warn(f"The subfolders are taken to be of one person. If they are not, {line}.")
    return people


def patient_code(entry: Entry, request: Request) -> str:
    """Empty where the header has none, or a placeholder."""
    code = request.ledger.patients.get(entry.name, "")
    return "" if _NO_ONE.fullmatch(folded(code)) else code


def _folder(entry: Entry, top: Path) -> str:
    """The folders that may name a person, as dates, sessions and classes do not."""
    parts = entry.path.parent.relative_to(top).parts
    return "-".join(part for part in parts if not _OCCASION.fullmatch(part.lower()))
