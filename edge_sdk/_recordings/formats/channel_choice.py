"""Which of a file's channels are read, and under which names. The same for every format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from edge_sdk._base import EdgeError, listed
from edge_sdk._recordings.electrodes import canonical
from edge_sdk._recordings.layout import Layout
from edge_sdk._recordings.mapping import Mapping
from edge_sdk._recordings.recording import Recording

_INTRACRANIAL = ("seeg", "ecog", "dbs")


@dataclass(frozen=True)
class Offered:
    """A channel as its file describes it."""

    label: str
    fault: str | None = None
    """Why it cannot be read as µV."""
    kind: str = ""
    """Its stated type, in lower case."""
    bad: bool = False


@dataclass
class Picks:
    offered: Sequence[Offered]
    names: dict[int, str] = field(default_factory=dict)
    """By index in `offered`."""
    reasons: dict[int, str] = field(default_factory=dict)
    contacts: set[int] = field(default_factory=set)

    def leave_out(self, index: int, reason: str) -> None:
        self.names.pop(index, None)
        self.reasons[index] = reason

    def describe(self, recording: Recording) -> None:
        recording.channels = tuple(self.names.values())
        recording._sources = tuple(self.offered[index].label for index in self.names)
        recording._contacts = tuple(n for i, n in self.names.items() if i in self.contacts)
        recording._left_out = tuple((self.offered[i].label, r) for i, r in self.reasons.items())


@dataclass(frozen=True)
class ChannelChoice:
    """The user's word comes first, then a sidecar's, then the file's, then the label's."""

    mapping: Mapping = field(default_factory=Mapping)
    sidecar: tuple[Offered, ...] = ()
    """From a BIDS channels.tsv."""
    names: tuple[str, ...] | None = None
    """For the channels that would be read, in order."""

    def pick(self, source: str, offered: Sequence[Offered]) -> Picks:
        picks, layout = Picks(offered), Layout([channel.label for channel in offered])
        stated = {canonical(channel.label, literal=True): channel for channel in self.sidecar}
        stated |= {channel.label: channel for channel in self.sidecar}
        for index, channel in enumerate(offered):
            label, short = channel.label, canonical(channel.label, literal=True)
            told = stated.get(label) or stated.get(short)
            name = self.mapping.get("channel", label, short)
            kind = (told and told.kind) or channel.kind
            if name == "ignore" or channel.fault:
                picks.leave_out(index, channel.fault or "ignored by the mapping file")
            elif not name and (told or channel).bad:
                picks.leave_out(index, "marked bad")
            elif not name and _is_not_eeg(kind, layout.is_other_signal(label)):
                picks.leave_out(index, "not EEG")
            else:
                picks.names[index] = name or label
                picks.contacts |= {index} if kind in _INTRACRANIAL else set()
        if not picks.names:
            found = listed(f"{offered[i].label} [{why}]" for i, why in picks.reasons.items())
            raise EdgeError(f"{source} holds no signal that is EEG in volts (found: {found}).")
        self._rename(source, picks)
        return picks

    def _rename(self, source: str, picks: Picks) -> None:
        if self.names is not None:
            if len(self.names) != len(picks.names):
                raise EdgeError(
                    f"{source} has {len(picks.names)} channels ({listed(picks.names.values())}), "
                    f"but {len(self.names)} names were given. Give one for each."
                )
            picks.names = dict(zip(picks.names, self.names, strict=True))
        owners: dict[str, str] = {}
        for index, name in picks.names.items():
            label = picks.offered[index].label
            if (first := owners.setdefault(name.upper(), label)).upper() != label.upper():
                raise EdgeError(f"{source}: {first} and {label} are both named {name}. Rename one.")


def _is_not_eeg(kind: str, by_label: bool) -> bool:
    # Many exporters call every channel EEG, so that type does not outweigh a label such as ECG.
    return by_label if kind in ("", "eeg") else kind not in _INTRACRANIAL
