"""What a running device tells the carer.

A callback given to `Device.run` gets one of these, and a command gets the same fields as JSON,
with `event` naming the kind. `str(message)` is a sentence for a person.
"""

from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, ClassVar

from firmware_bridge._reasons import reason_text

__all__ = [
    "Alarm",
    "AlarmCancelled",
    "BatteryLow",
    "Blind",
    "EpisodeEnded",
    "EpisodeProlonged",
    "Help",
    "Marked",
    "Message",
    "Muted",
    "Recovered",
    "Unmuted",
]


@dataclass(frozen=True, kw_only=True)
class Message:
    """What every message has.

    Attributes
    ----------
    event : str
        The kind's name in JSON.
    id : int
        The same on every route and every try, so that a repeat can be recognised.
    utc : str
        When it happened, in ISO 8601. It may arrive much later.
    subject_id : str or None
        The wearer's pseudonym, if the device or its model has one.
    device : str or None
        The device's name.
    """

    event: ClassVar[str] = "message"
    id: int = 0
    utc: str = ""
    subject_id: str | None = None
    device: str | None = None

    def __str__(self) -> str:
        heading = " on ".join(filter(None, (self.subject_id, self.device))) or "The device"
        with suppress(ValueError):
            heading += f", {datetime.fromisoformat(self.utc).astimezone():%d %b %H:%M %Z}"
        return f"{heading}: {self._sentence()}"

    def _sentence(self) -> str:
        return f"{self.event}."


@dataclass(frozen=True, kw_only=True)
class Alarm(Message):
    """The model has raised the alarm, or somebody is testing the routes.

    Attributes
    ----------
    test : bool
        True if it comes from `device test`. It then has no episode, and a probability of 0.
    episode, number : int or None
        An id that the alarms of one seizure share, and which of them this is, from 1.
    time, probability : float
        Seconds of signal since the stream began, and what the model said then.
    sha256, task : str or None
        The model's hash, and "detection" or "prediction".
    """

    event = "alarm"
    test: bool = False
    episode: int | None = None
    number: int | None = None
    time: float = 0.0
    probability: float = 0.0
    sha256: str | None = None
    task: str | None = None

    def _sentence(self) -> str:
        if self.test:
            return "This is only a test of the seizure alarm. Nothing is wrong."
        if self.task == "prediction":
            return "WARNING. A seizure may come soon."
        if self.number and self.number > 1:
            return f"ALARM {self.number}. The possible seizure is still going on."
        return "ALARM. Possible seizure. Check on them now."


@dataclass(frozen=True, kw_only=True)
class Help(Message):
    """The wearer has pressed the help button, at `time` in seconds of signal."""

    event = "help"
    time: float = 0.0

    def _sentence(self) -> str:
        return "HELP. The wearer has pressed the help button."


@dataclass(frozen=True, kw_only=True)
class AlarmCancelled(Message):
    """The wearer has cancelled an episode.

    Attributes
    ----------
    episode, alarm_id : int
        The episode's id, and that of its latest alarm.
    told : bool
        False if none of its alarms had been sent to a carer.
    """

    event = "alarm_cancelled"
    episode: int = 0
    alarm_id: int = 0
    told: bool = True

    def _sentence(self) -> str:
        return "The wearer has cancelled the alarm."


@dataclass(frozen=True, kw_only=True)
class EpisodeProlonged(Message):
    """The model has seen a seizure for five minutes, and still does.

    Attributes
    ----------
    episode : int
    duration_seconds : float
        So far.
    """

    event = "episode_prolonged"
    episode: int = 0
    duration_seconds: float = 0.0

    def _sentence(self) -> str:
        return (
            f"URGENT. The possible seizure has lasted {_duration(self.duration_seconds)}. "
            "First-aid guidance is to call emergency services after 5 minutes."
        )


@dataclass(frozen=True, kw_only=True)
class EpisodeEnded(Message):
    """The model sees the seizure no longer, or the device has lost sight of it.

    Attributes
    ----------
    episode : int
    duration_seconds : float
        For how long the model saw it.
    end_known : bool
        False if the signal was lost or the service stopped first. The seizure may be going on.
    cancelled : bool
        Whether the wearer had cancelled it.
    """

    event = "episode_ended"
    episode: int = 0
    duration_seconds: float = 0.0
    end_known: bool = False
    cancelled: bool = False

    def _sentence(self) -> str:
        duration = _duration(self.duration_seconds)
        if self.end_known:
            return (
                f"The device no longer sees the possible seizure, which it saw for {duration}. "
                "It can be wrong about the end."
            )
        return (
            f"The device lost sight of the possible seizure after {duration}. "
            "It is NOT known whether it has ended. Check on them."
        )


@dataclass(frozen=True, kw_only=True)
class Blind(Message):
    """The device has been unable to alarm for longer than the grace period.

    Attributes
    ----------
    reason, detail : str or None
        As in `device status`.
    since : str or None
        When that began, in ISO 8601.
    time : float or None
        Seconds of signal since the stream began, if there is a stream.
    """

    event = "blind"
    can_alarm: bool = False
    reason: str | None = None
    detail: str | None = None
    since: str | None = None
    time: float | None = None

    def _sentence(self) -> str:
        return f"The device cannot raise the alarm: {reason_text(self.reason)}."


@dataclass(frozen=True, kw_only=True)
class Recovered(Message):
    """The device can alarm again. It has the fields of `Blind`, which it follows."""

    event = "recovered"
    can_alarm: bool = True
    reason: str | None = None
    detail: str | None = None
    since: str | None = None
    time: float | None = None

    def _sentence(self) -> str:
        return "The device is watching again."


@dataclass(frozen=True, kw_only=True)
class BatteryLow(Message):
    """The sensor's battery is down to `percent`, which is 15 or less."""

    event = "battery_low"
    percent: int = 0

    def _sentence(self) -> str:
        return f"The sensor's battery is low ({self.percent}%)."


@dataclass(frozen=True, kw_only=True)
class Marked(Message):
    """The wearer has marked an event, at `time` in seconds of signal."""

    event = "marked"
    time: float = 0.0

    def _sentence(self) -> str:
        return "The wearer has marked an event."


@dataclass(frozen=True, kw_only=True)
class Muted(Message):
    """The device will raise no alarm for `seconds`."""

    event = "muted"
    seconds: float = 0.0

    def _sentence(self) -> str:
        return f"The alarm is muted for {_duration(self.seconds)}."


@dataclass(frozen=True, kw_only=True)
class Unmuted(Message):
    """A mute has expired, or was lifted."""

    event = "unmuted"

    def _sentence(self) -> str:
        return "The alarm is no longer muted."


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    parts = [f"{minutes} min"] if minutes else []
    if rest or not minutes:
        parts.append(f"{rest} s")
    return " ".join(parts)


def _from_json(document: dict[str, Any]) -> Message:
    """A message that an earlier release stored lacks some fields, which keep their defaults."""
    kinds = {kind.event: kind for kind in Message.__subclasses__()}
    kind = kinds.get(document.get("event", ""), Message)
    names = {field.name for field in fields(kind)}
    return kind(**{name: value for name, value in document.items() if name in names})
