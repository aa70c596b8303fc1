"""The mapping file, in which users settle what their files leave open."""

import csv
import io
import os
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from edge_sdk._base import EdgeError, listed
from edge_sdk._recordings.text import folded, plain, read_text
from edge_sdk._recordings.units import microvolts_per

MAPPING_FILE = "edge-mapping.csv"

_HEADINGS = ["kind", "written", "means"]
_MOST_RULES = 10_000
_ANSWERS = {  # none where the answer is a name or a number
    "mark": ("seizure", "start", "end", "not a seizure", "ignore"),
    "channel": (),
    "stream": ("eeg",),
    "column": (
        *("onset", "end", "duration", "date", "file", "label", "subject", "group", "ignore"),
        *("clock", "marker"),  # in a table of samples
    ),
    "rate": (),
    "unit": (),
    "file": ("seizures", "ignore"),
    "times": ("seconds", "clock", "elapsed", "mm:ss", "excel"),
    "person": (),
    "dates": ("real", "placeholder"),
}


@dataclass(frozen=True)
class Rule:
    kind: str
    written: str
    """Folded. `*` stands for any text."""
    means: str

    def fits(self, text: str) -> bool:
        first, *rest = self.written.split("*")
        if not rest:
            return text == first
        position = len(first)
        for part in rest[:-1]:
            if (found := text.find(part, position)) < 0:
                return False
            position = found + len(part)
        return text.startswith(first) and text[position:].endswith(rest[-1])


@dataclass(frozen=True)
class Mapping:
    rules: tuple[Rule, ...] = ()
    """The nearest file's first."""
    files: tuple[Path, ...] = ()

    def get(self, kind: str, *written: str) -> str | None:
        """The answer for any of these spellings. A rule without `*` comes before one with it."""
        texts = [folded(text) for text in written] if self.rules else []
        return next(
            (r.means for r in self._ordered if r.kind == kind and any(map(r.fits, texts))), None
        )

    def sample_rate(self, table: Path) -> float | None:
        """The rate that is given for a table of samples, in Hz."""
        return _hertz(self._for_file("rate", table))

    def microvolts_per_value(self, table: Path) -> float | None:
        """The unit that is given for a table of samples."""
        return _microvolts(self._for_file("unit", table))

    def _for_file(self, kind: str, path: Path) -> str:
        """A rule may name the file, or its path from any folder above it."""
        parts = Path(os.path.abspath(path)).parts
        return self.get(kind, *("/".join(parts[i:]) for i in range(1, len(parts)))) or ""

    @cached_property
    def _ordered(self) -> list[Rule]:
        return sorted(self.rules, key=lambda rule: "*" in rule.written)


def remedy(kind: str, written: str, *answers: str) -> str:
    """The line that would settle a doubt, for a message."""
    cell = '"{}"'.format(written.replace('"', '""')) if re.search('[,"]', written) else written
    others = f" (or {', '.join(answers[1:])})" if answers[1:] else ""
    return f"add `{kind},{cell},{answers[0]}`{others} to {MAPPING_FILE}"


def mapping_for(folder: Path) -> Mapping:
    """The rules in this folder and those above it, so that a file reads alike in every command."""
    folder = Path(os.path.abspath(folder))
    files = [f for p in (folder, *folder.parents) if os.path.isfile(f := p / MAPPING_FILE)]
    return Mapping(tuple(r for f in files for r in _parse(f, read_text(f))), tuple(files))


@lru_cache(16)
def _parse(path: Path, text: str) -> tuple[Rule, ...]:
    kinds = "|".join([*_HEADINGS, *_ANSWERS])
    first = re.search(rf'^ {{0,9}}"?(?:{kinds})"? *([,;\t|])', text, re.I | re.M)
    reader = csv.reader(io.StringIO(text), delimiter=first[1] if first else ",")
    rules: dict[tuple[str, str], Rule] = {}
    try:
        filled = ((reader.line_num, [plain(cell) for cell in raw]) for raw in reader if any(raw))
        lines = list(islice(filled, _MOST_RULES + 2))
    except csv.Error as error:
        raise EdgeError(f"{path} cannot be read as a table: {error}.") from None
    if len(lines) > _MOST_RULES + 1:
        raise EdgeError(f"{path} has over {_MOST_RULES} rules. Use * to join them.")
    order = None  # the headings are optional
    for number, cells in lines:
        where, lower = f"{path} line {number}", [cell.lower() for cell in cells]
        if set(lower) >= set(_HEADINGS):
            order = [lower.index(heading) for heading in _HEADINGS]
        elif any(cells) and not cells[0].startswith(("#", "sep=")):
            cells = ["".join(cells[i : i + 1]) for i in order] if order else cells
            rule = _rule(where, cells)
            if rules.setdefault((rule.kind, rule.written), rule) != rule:
                raise EdgeError(f"{where} gives {cells[1]!r} a second meaning. Keep one.")
    return tuple(rules.values())


def _rule(where: str, cells: list[str]) -> Rule:
    if len(cells) < 3 or not all(cells[:3]) or any(cells[3:]):
        raise EdgeError(f"{where} needs three cells: kind, written, means. Quote text with commas.")
    kind, means = cells[0].lower(), cells[2]
    if kind not in _ANSWERS:
        raise EdgeError(f"{where}: the kind {cells[0]!r:.40} is not one of {listed(_ANSWERS)}.")
    if _ANSWERS[kind] or folded(means) == "ignore":
        means = folded(means)
    if _ANSWERS[kind] and means not in _ANSWERS[kind]:
        raise EdgeError(f"{where}: {means!r:.40} is not one of {listed(_ANSWERS[kind], 12)}.")
    if kind == "rate" and _hertz(means) is None:
        raise EdgeError(f"{where}: {means!r:.40} is no sample rate. Give one in Hz, such as 250.")
    if kind == "unit" and _microvolts(means) is None:
        raise EdgeError(f"{where}: {means!r:.40} is neither V, mV or uV, nor the µV of one count.")
    return Rule(kind, folded(cells[1]), means)


def _microvolts(answer: str) -> float | None:
    return _positive_number(answer) or microvolts_per(answer)


def _hertz(answer: str) -> float | None:
    return _positive_number(answer.lower().removesuffix("hz"))


def _positive_number(text: str) -> float | None:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if 0 < number < 1e12 else None
