"""Which of a dataset's channels a model takes."""

from collections import Counter
from collections.abc import Sequence

from edge_sdk._base import listed, warn
from edge_sdk._recordings import Layout, Montage, canonical, remedy
from edge_training._datasets.dataset import Entry

_COMMON_SHARE = 0.8
_COARSE_MICROVOLTS = 50.0


def choose_channels(entries: list[Entry], asked: tuple[str, ...] | None) -> tuple[str, ...]:
    """Those asked for, or the ones that the recordings are about and that most of them have."""
    if (step := min(entry.step_microvolts for entry in entries)) > _COARSE_MICROVOLTS:
        warn(_coarseness("Every recording", step))
    _report_scale(entries)  # a note too, but training may fail of it before any note is shown
    if asked is None:
        return _usual_channels(entries)
    layouts, usual = {entry.channels for entry in entries}, _typical(entries)
    layout = Layout(usual.channels)
    names = tuple(dict.fromkeys(canonical(c, literal=layout.in_bank(c)) for c in asked))
    if all(Montage(channels).missing(names) for channels in layouts):
        Montage(usual.channels).terms(names, usual.name)
    return names


def report_channels(entries: list[Entry]) -> None:
    """Name the channels that a model does not take unless asked, and those that hold no EEG."""
    taken = _usual_channels(entries)
    spare: dict[str, None] = {}
    for channels in dict.fromkeys(entry.channels for entry in entries):
        montage = Montage(channels)
        present = [name for name in taken if name not in montage.missing([name])]
        used = {source for _, source, _ in montage.terms(present, "")}
        spare |= dict.fromkeys(label for i, label in enumerate(channels) if i not in used)
    if spare:
        warn(
            f"Channels left out of a model unless --channels names them ({len(spare)}), as off the "
            f"scalp, spare or missing from many files: {listed(spare, 40)}."
        )
    if coarse := [entry for entry in entries if entry.step_microvolts > _COARSE_MICROVOLTS]:
        warn(_coarseness(listed((e.name for e in coarse), 3), coarse[0].step_microvolts))
    _report_scale(entries)
    files_with = Counter(name for entry in entries for name in entry.channels)
    flat = Counter(name for entry in entries for name in entry.soundness.flat_channels)
    report_flat([name for name in flat if flat[name] == files_with[name]])


def report_flat(channels: Sequence[str]) -> None:
    """Name the channels that did not vary in any second that was sampled."""
    if channels:
        warn(
            f"Channels that are zero or flat wherever they were sampled: {listed(channels, 40)}. "
            f"They count as poor signal. To leave one out, {remedy('channel', 'LABEL', 'ignore')}."
        )


def _report_scale(entries: list[Entry]) -> None:
    if faulty := [entry for entry in entries if entry.soundness.scale_fault]:
        warn(f"{listed((entry.name for entry in faulty), 3)}: {faulty[0].soundness.scale_fault}")


def _coarseness(which: str, step: float) -> str:
    return (
        f"{which}: samples are stored in steps of {step:.3g} µV, so coarse that EEG looks flat. "
        "Export with a narrower physical range, or as BDF."
    )


def _typical(entries: list[Entry]) -> Entry:
    usual = Counter(entry.channels for entry in entries).most_common(1)[0][0]
    return next(entry for entry in entries if entry.channels == usual)


def _usual_channels(entries: list[Entry]) -> tuple[str, ...]:
    usual = _typical(entries)
    layout = Layout(usual.channels)
    stated = [canonical(label, literal=True) for label in usual.contacts]
    names = tuple(dict.fromkeys(stated or map(layout.name, layout.main())))
    absences: Counter[str] = Counter()
    for channels, count in Counter(entry.channels for entry in entries).items():
        absences.update(dict.fromkeys(Montage(channels).missing(names), count))
    return tuple(n for n in names if absences[n] <= (1 - _COMMON_SHARE) * len(entries)) or names
