"""Which of a dataset's channels a model takes."""

from collections import Counter

from edge_sdk._recordings import Montage, canonical, is_scalp
from edge_training._datasets.dataset import Entry

_COMMON_SHARE = 0.8


def choose_channels(entries: list[Entry], asked: tuple[str, ...] | None) -> tuple[str, ...]:
    """Those asked for, or the usual ones: on the scalp if any are, and in most recordings."""
    layouts = Counter(entry.channels for entry in entries)
    usual = layouts.most_common(1)[0][0]
    if asked is not None:
        names = tuple(dict.fromkeys(map(canonical, asked)))
        if all(Montage(layout).missing(names) for layout in layouts):
            Montage(usual).terms(names, next(e.name for e in entries if e.channels == usual))
        return names
    names = tuple(dict.fromkeys(map(canonical, [c for c in usual if is_scalp(c)] or usual)))
    absences: Counter[str] = Counter()
    for layout, count in layouts.items():
        absences.update(dict.fromkeys(Montage(layout).missing(names), count))
    return tuple(n for n in names if absences[n] <= (1 - _COMMON_SHARE) * len(entries)) or names
