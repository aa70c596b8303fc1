"""What becomes of an alarm: its episode, the cancel window, the wearer's cancel and the mute."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from edge_sdk import Alarm, Decision, EdgeError
from edge_sdk._base import build
from firmware_bridge import messages
from firmware_bridge._device import Undelivered
from firmware_bridge._supervisor.actions import Announce, ForgetMute, LimitRefractory
from firmware_bridge._supervisor.agenda import Agenda
from firmware_bridge._supervisor.carer import Carer
from firmware_bridge._supervisor.episode import PROLONGED_SECONDS, Episode, Onset
from firmware_bridge._supervisor.facts import Inheritance, Model
from firmware_bridge._supervisor.outbox import Outbox
from firmware_bridge._supervisor.settings import BOARD, ON_EVENT, Settings

CANCELLABLE_SECONDS = 300.0
"""For this long after its last alarm, an episode that has ended can still be cancelled."""
CANCEL_HOLDS_SECONDS = 300.0
"""A cancel silences its episode for no longer, in case the wearer was wrong."""
_REFRACTORY_AFTER_CANCEL_SECONDS = 60.0


class Alarms:
    """Turns the model's alarms into what the board and the carer hear."""

    def __init__(
        self, agenda: Agenda, outbox: Outbox, carer: Carer, settings: Settings, past: Inheritance
    ) -> None:
        self._agenda, self._outbox, self._carer, self._settings = agenda, outbox, carer, settings
        self.has_board = settings.has_board
        self.last = past.health.last_alarm
        self.muted_until: float | None = None
        self.episode: Episode | None = None
        with suppress(EdgeError):
            self.episode = build(Episode, past.memory.episode)
        self._held_until = 0.0
        self._has_silenced = False
        """Whether the model is in the refractory period of an alarm that nobody heard."""

    def remembered(self) -> dict[str, Any] | None:
        """The episode, for the next run."""
        return asdict(self.episode) if self.episode else None

    def change_wearer(self, subject_id: str | None) -> None:
        """The new wearer's carer is to hear nothing of the old one."""
        self._outbox.subject_id = subject_id
        if self.episode and self.episode.subject_id not in (None, subject_id):
            self.episode = None
        if self.last and self.last.get("subject_id") not in (None, subject_id):
            self.last = None

    def begin_model(self, model: Model) -> None:
        """The decisions and alarms that follow are this model's."""
        self._model, self._onset = model, Onset(model.manifest)

    def hear_decision(self, decision: Decision, seconds_ago: float) -> None:
        """Take a decision, which was made that long ago."""
        self._onset.hear(decision)
        if not (episode := self.episode) or episode.ended:
            return
        episode.hear(decision, self._model.manifest, seconds_ago)
        is_long = episode.duration >= PROLONGED_SECONDS and episode.task == "detection"
        if episode.is_calm:
            self.end_episode()
        elif is_long and not (episode.prolonged or episode.calm_seconds or self._silencer()):
            episode.prolonged = True
            duration = round(episode.duration, 1)
            message = messages.EpisodeProlonged(episode=episode.id, duration_seconds=duration)
            self._agenda.log(**self._carer.tell(message))

    def hear_alarm(self, alarm: Alarm, seconds_ago: float) -> None:
        """Take an alarm, which follows its decision."""
        model = self._model
        if silencer := self._silencer():
            self._has_silenced = True
            self._agenda.log("alarm_silenced", reason=silencer, **vars(alarm), sha256=model.sha256)
            return
        episode = self.episode
        if not episode or episode.ended:
            episode = self.episode = self._begin_episode(alarm, seconds_ago)
        message = messages.Alarm(
            episode=episode.id,
            number=episode.alarms + 1,
            time=alarm.time,
            probability=alarm.probability,
            sha256=model.sha256,
            task=model.manifest.task,
        )
        self.last = document = self._carer.tell(message, [BOARD] if self.has_board else [])
        for route in self._settings.routes_for("alarm"):
            self._outbox.add(route, document, max(0.0, self._held_until - self._agenda.uptime))
        episode.alarms += 1
        episode.alarm_id = document["id"]
        episode.last_alarm = episode.age - seconds_ago
        episode.cancelled_at = None
        self._agenda.log(**document)
        self._agenda.do(Announce(alarm))

    def note_sent(self, item: Undelivered) -> None:
        """Whoever may have heard an alarm is to hear how it ends."""
        episode = self.episode
        is_alarm = item.message.get("event") == "alarm"
        if episode and is_alarm and item.message.get("episode") == episode.id:
            episode.told = sorted({*episode.told, item.to})

    def cancel(self, seconds_ago: float, stream_time: float) -> None:
        """A press that was made before the alarm, and only arrived after it, cancels nothing."""
        episode = self.episode
        if not episode or episode.age - seconds_ago < episode.first_alarm:
            return
        if episode.cancelled_at is not None:
            return
        episode.cancelled_at = episode.age
        self._outbox.withdraw(episode.id)
        self._agenda.do(LimitRefractory(_REFRACTORY_AFTER_CANCEL_SECONDS))
        self._agenda.log(
            "alarm_cancelled", id=episode.alarm_id, episode=episode.id, time=stream_time
        )
        self.last = self.last and {**self.last, "cancelled": True}
        message = messages.AlarmCancelled(
            episode=episode.id, alarm_id=episode.alarm_id, told=bool(episode.told)
        )
        self._carer.tell(message, self._followers(episode))

    def mute_for(self, seconds: float) -> None:
        """Begin, change or, with zero, lift the mute."""
        if seconds > 0:
            self.muted_until = self._agenda.uptime + seconds
            self._agenda.log(**self._carer.tell(messages.Muted(seconds=round(seconds, 1))))
        elif self.muted_until is not None:
            self.muted_until = None
            self._agenda.log(**self._carer.tell(messages.Unmuted()))

    def expire_mute(self) -> None:
        """End the mute if its time is up."""
        if self.muted_until is not None and self._agenda.uptime >= self.muted_until:
            self.mute_for(0)
            self._agenda.do(ForgetMute())

    def pass_time(self, seconds: float) -> None:
        """Age the episode."""
        if self.episode:
            self.episode.age += seconds

    def review(self) -> None:
        """End whatever has run its time."""
        if self._has_silenced and not self._silencer():
            self._has_silenced = False
            self._agenda.do(LimitRefractory(0.0))  # or it would hide a seizure
        if not (episode := self.episode):
            return
        if episode.is_out_of_sight:
            self.end_episode()
        if episode.ended and episode.age - episode.last_alarm > CANCELLABLE_SECONDS:
            self.episode = None

    def end_episode(self) -> None:
        """Its end is known only if the model saw it."""
        if not (episode := self.episode) or episode.ended:
            return
        episode.ended = True
        self._outbox.release()
        if episode.task == "detection":  # a run of warnings is no seizure, and has no end to tell
            message = messages.EpisodeEnded(
                episode=episode.id,
                duration_seconds=round(episode.duration, 1),
                end_known=episode.is_calm,
                cancelled=episode.cancelled_at is not None,
            )
            routes = self._followers(episode) if message.cancelled else None
            self._agenda.log(**self._carer.tell(message, routes))

    def _begin_episode(self, alarm: Alarm, seconds_ago: float) -> Episode:
        manifest = self._model.manifest
        since_onset = alarm.time - self._onset.time
        self._held_until = self._agenda.uptime + self._settings.cancel_window_seconds
        return Episode(
            self._carer.new_id(),
            self._carer.subject_id,
            manifest.task,
            manifest.input.step_seconds,
            age=since_onset + seconds_ago,
            first_alarm=since_onset,
            last_alarm=since_onset,
            last_decision=since_onset,
            duration=since_onset,
        )

    def _silencer(self) -> str | None:
        """Why an alarm now would not be passed on."""
        if self.muted_until is not None:
            return "muted"
        episode = self.episode
        if not episode or episode.ended or episode.cancelled_at is None:
            return None
        return "cancelled" if episode.age - episode.cancelled_at < CANCEL_HOLDS_SECONDS else None

    def _followers(self, episode: Episode) -> list[str]:
        """A person who never heard of the episode is not troubled with its end."""
        routes = self._settings.routes_for("alarm_cancelled")
        return [route for route in routes if route == ON_EVENT or route in episode.told]
