"""Finds a model's channels among a source's, by name."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, listed
from edge_sdk._recordings.electrodes import is_common_reference, is_scalp, split_label
from edge_sdk._recordings.layout import Layout

Term = tuple[int, int, float]
"""(model channel, source channel, weight)."""
_Float = TypeVar("_Float", np.float32, np.float64)


class Montage:
    def __init__(self, available: Sequence[str]) -> None:
        self._available = available
        layout = Layout(available)
        # A label as it is written comes first, then by its present name unless it is in a bank.
        pairs = [(i, split_label(label, literal=True)) for i, label in enumerate(available)]
        pairs += [(i, split_label(c)) for i, c in enumerate(available) if not layout.in_bank(c)]
        self._by_electrode: dict[str, dict[str, int]] = {}
        for index, (electrode, reference) in pairs:
            self._by_electrode.setdefault(electrode, {}).setdefault(reference or "REF", index)
        self._shared = _shared_reference(available)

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

    def apply(
        self, wanted: Sequence[str], source_name: str, samples: NDArray[_Float]
    ) -> NDArray[_Float]:
        """From (available, samples) to (wanted, samples). Streams use the signal path instead."""
        derived = np.zeros((len(wanted), samples.shape[1]), samples.dtype)
        for channel, source, weight in self.terms(wanted, source_name):
            derived[channel] += weight * samples[source]
        return derived

    def _derive(self, label: str) -> list[tuple[int, float]]:
        return self._find(*split_label(label, literal=True)) or self._find(*split_label(label))

    def _find(self, first: str, second: str) -> list[tuple[int, float]]:
        plus, minus = (self._by_electrode.get(electrode, {}) for electrode in (first, second))
        if is_common_reference(second):
            own = [i for r, i in plus.items() if is_common_reference(r) or r == self._shared]
            return [(index, 1.0) for index in own[:1]]
        if second in plus:
            return [(plus[second], 1.0)]
        if first in minus:
            return [(minus[first], -1.0)]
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


def _shared_reference(labels: Sequence[str]) -> str | None:
    """An input off the scalp, such as Micromed's G2, that nearly every pair is measured against."""
    pairs = [pair for pair in map(split_label, labels) if not is_common_reference(pair[1])]
    for reference, count in Counter(second for _, second in pairs).most_common(1):
        plausible = count > 1 or is_scalp(pairs[0][0])
        if plausible and count >= 0.8 * len(pairs) and not is_scalp(reference):
            return reference
    return None
