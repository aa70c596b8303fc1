"""Finds a model's channels among a source's, by name."""

from collections.abc import Sequence

from edge_sdk._base import EdgeError, listed
from edge_sdk._recordings.electrodes import canonical, is_common_reference, split_label

Term = tuple[int, int, float]
"""(model channel, source channel, weight)."""


class Montage:
    def __init__(self, available: Sequence[str]) -> None:
        self._available = available
        self._by_name: dict[str, int] = {}
        self._by_electrode: dict[str, dict[str, int]] = {}
        for index, label in enumerate(available):
            electrode, reference = split_label(label)
            self._by_name.setdefault(canonical(label), index)
            self._by_electrode.setdefault(electrode, {}).setdefault(reference or "REF", index)

    def missing(self, wanted: Sequence[str]) -> list[str]:
        return [label for label in wanted if not self._derive(label)]

    def terms(self, wanted: Sequence[str], source_name: str) -> list[Term]:
        if missing := self.missing(wanted):
            raise EdgeError(self._explain(missing, source_name))
        return [
            (channel, source, weight)
            for channel, label in enumerate(wanted)
            for source, weight in self._derive(label)
        ]

    def _derive(self, label: str) -> list[tuple[int, float]]:
        if canonical(label) in self._by_name:
            return [(self._by_name[canonical(label)], 1.0)]
        first, second = split_label(label)
        if is_common_reference(second):
            return []
        if f"{second}-{first}" in self._by_name:
            return [(self._by_name[f"{second}-{first}"], -1.0)]
        plus, minus = (self._by_electrode.get(electrode, {}) for electrode in (first, second))
        for reference in plus:
            if reference in minus:
                return [(plus[reference], 1.0), (minus[reference], -1.0)]
        return []

    def _explain(self, missing: list[str], source_name: str) -> str:
        first, second = split_label(missing[0])
        absent = [e for e in (first, second) if e not in self._by_electrode]
        derivable = len(missing) == 1 and absent and not is_common_reference(second)
        hint = f" and no {' or '.join(absent)} to derive it from" if derivable else ""
        return (
            f"{source_name} has no {listed(missing)}{hint} (found: {listed(self._available)}). "
            "Record what is missing, or train without it using --channels."
        )
