"""The channels that each subject gives a model."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from edge_sdk._base import EdgeError
from edge_sdk._recordings import Montage, canonical, is_scalp, split_label
from edge_training._corpus.pooling import Pool
from edge_training._datasets import Dataset, Entry, choose_channels
from edge_training._recipe import InputSettings

Channels = tuple[str, ...]

# In order of preference. Each has the left side first, and the right in its second half.
_WEARABLE_PAIRS = (
    ("F7-T7", "T7-P7", "F8-T8", "T8-P8"),
    ("F3-C3", "C3-P3", "F4-C4", "C4-P4"),
    ("AF7-TP9", "AF8-TP10"),
    ("FP1-T7", "FP2-T8"),
    ("C3-T7", "C4-T8"),
    ("FP1-C3", "FP2-C4"),
)


def is_pair(label: str) -> bool:
    return all(map(is_scalp, split_label(label)))


def plan_montages(
    dataset: Dataset, settings: InputSettings, any_count: bool
) -> dict[str, Channels]:
    """By subject. They are all the same, unless pairs are asked for or nothing is common."""
    entries = {s.id: own for s in dataset.subjects if (own := [e for e in s.entries if e.channels])}
    everyone, asked = [entry for own in entries.values() for entry in own], settings.channels
    pooled = isinstance(dataset, Pool)
    if not pooled and (asked or not settings.pairs):
        return dict.fromkeys(entries, choose_channels(everyone, asked))
    if not settings.pairs:
        with suppress(EdgeError):
            common = choose_channels(everyone, asked)
            if not any(_usual(own).missing(common) for own in entries.values()):
                return dict.fromkeys(entries, common)
    montages = {id: _pairs(own, asked or ()) for id, own in entries.items()}
    if unused := {*map(canonical, asked or ())}.difference(*montages.values()):
        choose_channels(everyone, tuple(sorted(unused)))  # explains what is missing
    count = None if any_count else min(map(len, montages.values()))
    return {id: spread(own, count or len(own)) for id, own in montages.items()}


def spread(channels: Sequence[str], count: int) -> Channels:
    return tuple(channels[i] for i in spread_indices(len(channels), count))


def spread_indices(have: int, count: int) -> list[int]:
    """`count` of `have` channels, evenly. Repeating all changes neither their mean nor maximum."""
    return [i * have // count for i in range(count)]


def _usual(entries: list[Entry]) -> Montage:
    return Montage(Counter(entry.channels for entry in entries).most_common(1)[0][0])


def _pairs(entries: list[Entry], asked: Sequence[str]) -> Channels:
    usual = _usual(entries)
    for least, wanted in [
        (1, [*map(canonical, asked)]),
        *((2, pairs) for pairs in _WEARABLE_PAIRS),
    ]:
        found = tuple(dict.fromkeys(pair for pair in wanted if not usual.missing([pair])))
        if len(found) >= least:
            return found
    return choose_channels(entries, None)
