"""Keeps account of what a reader used, so that whatever it did not can be named."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from edge_sdk._base import listed, warn
from edge_sdk._recordings import Mapping, Mark, Reading, remedy

Verdict = Literal["seizure", "not a seizure", "unsure", ""]


@dataclass(frozen=True)
class Review:
    """A row of a table that has verdicts, in seconds from its recording's start."""

    onset: float
    end: float
    verdict: Verdict
    table: str


@dataclass
class Ledger:
    used: set[Path] = field(default_factory=set)
    """Files that were read, or that have a note of their own."""
    readings: list[tuple[Mark, Reading]] = field(default_factory=list)
    own_marks: dict[str, list[Mark]] = field(default_factory=dict)
    """The marks inside each recording, by entry name."""
    reviews: dict[str, list[Review]] = field(default_factory=dict)
    """By entry name."""
    patients: dict[str, str] = field(default_factory=dict)
    """Each recording's patient code, by entry name. It stays here, as it may be a name."""
    left_out: dict[str, tuple[tuple[str, str], ...]] = field(default_factory=dict)
    """(label, reason) of the channels not read, by entry name."""
    mappings: dict[Path, Mapping] = field(default_factory=dict)
    _columns: dict[tuple[str, ...], list[str]] = field(default_factory=dict)

    def unused_columns(self, table: str, headings: Iterable[str]) -> None:
        if unused := tuple(headings):
            self._columns.setdefault(unused, []).append(table)

    def report(self, entry_names: Iterable[str]) -> None:
        for headings, tables in self._columns.items():
            warn(f"{listed(tables, 1)}: columns not used: {listed(map(repr, headings), 30)}.")
        report_left_out(pair for name in entry_names for pair in self.left_out.get(name, ()))


def report_left_out(channels: Iterable[tuple[str, str]]) -> None:
    labels_by_reason: dict[str, dict[str, None]] = {}
    for label, reason in channels:
        labels_by_reason.setdefault(reason, {})[label] = None
    for reason, labels in labels_by_reason.items():
        advice = f" To keep one, {remedy('channel', 'LABEL', 'NAME')}." * (reason == "not EEG")
        warn(f"Channels left out ({reason}): {listed(labels, 40)}.{advice}")
