"""Draws training batches, and gathers each while the one before it trains."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from edge_training._corpus import Corpus, Windows
from edge_training._fitting.network import WindowArray
from edge_training._intervals import between

_CONTROL_SHARE = 0.6
_THREAD_WORTHY_VALUES = 1 << 18


@dataclass(frozen=True)
class Supply:
    """Windows of one class, and their part in its half of each batch."""

    windows: WindowArray
    share: float = 1.0
    weights: NDArray[np.float64] | None = None

    def draw(self, count: int) -> NDArray[np.intp]:
        if self.weights is None:
            return np.resize(torch.randperm(len(self.windows)).numpy(), count)
        return self.at(torch.rand(count, dtype=torch.float64).numpy())

    def at(self, quantiles: NDArray[np.float64]) -> NDArray[np.intp]:
        ends = np.cumsum(np.ones(len(self.windows)) if self.weights is None else self.weights)
        return ends.searchsorted(quantiles * ends[-1])


Mixture = Sequence[Supply]


def with_share(mixture: Mixture, windows: WindowArray, share: float) -> list[Supply]:
    whole = sum(supply.share for supply in mixture)
    rest = [replace(supply, share=supply.share / whole * (1 - share)) for supply in mixture]
    return [*rest, Supply(windows, share)]


def _counts(mixture: Mixture, total: int) -> list[int]:
    ends = np.cumsum([0, *(supply.share for supply in mixture)])
    return np.diff(np.round(total * ends / ends[-1])).astype(int).tolist()


def typical(mixture: Mixture, most: int) -> NDArray[np.float32]:
    """At most this many windows, spread as training sees them."""
    return np.concatenate(
        [
            supply.windows[np.unique(supply.at((np.arange(count) + 0.5) / max(1, count)))]
            for supply, count in zip(mixture, _counts(mixture, most), strict=True)
        ]
    )


def person_weights(corpus: Corpus, windows: Windows) -> NDArray[np.float64]:
    """A seizure counts once however long it is, and a person by the root of what they bring."""
    weights, ends = np.ones(len(windows)), windows.ends
    for span in corpus.positive:
        inside = between(*span).holds(ends, ends)
        weights[inside] = 1 / max(1, inside.sum())
    control = np.zeros(len(windows), bool)
    for own in corpus.people.values():
        theirs = own.holds(ends, ends)
        weights[theirs] /= max(1, weights[theirs].sum()) ** 0.5
        control[theirs] = not own & corpus.positive
    if control.any() and not control.all():
        ratio = _CONTROL_SHARE / (1 - _CONTROL_SHARE)
        weights[control] *= min(1, ratio * weights[~control].sum() / weights[control].sum())
    return weights


def epoch_batches(
    classes: Sequence[Mixture], steps: int, half: int, device: torch.device
) -> Iterator[Tensor]:
    """Each has `half` negative windows, then `half` positive ones."""
    plan = [
        (supply.windows, supply.draw(steps * count).reshape(steps, count))
        for mixture in classes
        for supply, count in zip(mixture, _counts(mixture, half), strict=True)
    ]

    def gather(step: int) -> Tensor:
        batch = torch.from_numpy(np.concatenate([windows[order[step]] for windows, order in plan]))
        return batch.pin_memory() if device.type == "cuda" else batch

    batch = gather(0)
    # A small batch takes less time to gather than to hand between threads.
    ahead = device.type == "cuda" or batch.numel() >= _THREAD_WORTHY_VALUES
    with ThreadPoolExecutor(1) as gatherer:
        for step in range(1, steps):
            coming = gatherer.submit(gather, step) if ahead else None
            yield batch.to(device, non_blocking=True)
            batch = coming.result() if coming else gather(step)
    yield batch.to(device, non_blocking=True)
