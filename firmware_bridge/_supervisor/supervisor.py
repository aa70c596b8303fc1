"""The supervisor: it is blind unless fresh facts prove otherwise."""

from collections.abc import Callable

from edge_sdk import Alarm, Decision
from edge_sdk._runtime import STARTING, event_json
from firmware_bridge import messages
from firmware_bridge._clock import utc_text
from firmware_bridge._device import Health, Memory, Signal
from firmware_bridge._supervisor import actions, facts
from firmware_bridge._supervisor.agenda import Agenda
from firmware_bridge._supervisor.alarms import Alarms
from firmware_bridge._supervisor.blindness import Blindness
from firmware_bridge._supervisor.carer import Carer
from firmware_bridge._supervisor.outbox import Outbox
from firmware_bridge._supervisor.settings import BOARD, ON_EVENT, ON_FAULT, Settings
from firmware_bridge._supervisor.trial import Trial

PROOF_SECONDS = 5.0
"""For how long new samples prove that the device is watching."""
_TICK_SECONDS, _PUBLISH_SECONDS = 0.5, 5.0
_START_SECONDS = 60.0  # with the first window, how long an ordinary start is no news to a carer
_LOW_BATTERY, _CHARGED_BATTERY = 15, 20
_FAILED_TEST = "A test alarm failed. Mend its route, and run `device test` again."


class Supervisor:
    """Call `step` with each fact, and without one after `rest_seconds`. Then do what it returns.

    Time counts as watched only once later samples have proved it. So a service that was frozen,
    suspended or killed finds, when it runs again, that it was blind from its last proof on.
    """

    def __init__(
        self,
        settings: Settings,
        past: facts.Inheritance,
        now: facts.Now,
        new_id: Callable[[], int],
    ) -> None:
        self._settings = settings
        self._agenda = agenda = Agenda(now)
        self._outbox = Outbox(agenda, settings, past)
        self._carer = Carer(agenda, self._outbox, settings, new_id)
        self._blindness = Blindness(agenda, self._carer, settings, past)
        self._alarms = Alarms(agenda, self._outbox, self._carer, settings, past)
        self._alarms.change_wearer(past.subject_id)
        self._alarm_routes = set(settings.routes_for("alarm"))
        self._condition = facts.Condition(obstacle=STARTING)
        self._problems: dict[str, str] = {}
        self._stopping: facts.Stopping | None = None
        self._started_in_order = past.memory.orderly
        self._elapsed = self._stream_began = 0.0
        """The wearer's time: the clock's, or the signal's where a replay runs ahead of it."""
        self._counted_until = self._published_at = now.uptime
        self._heard_at = self._advanced_at = now.uptime
        self._published_timer = 0.0
        self._published: tuple[object, ...] = ()
        down_seconds = abs(now.unix - past.alive_at)  # a clock that went back proves nothing
        if past.memory.orderly:
            self._alarms.pass_time(down_seconds)
        else:
            blind_since = past.health.since if past.health.reason else None
            self._blindness.resume(utc_text(past.alive_at), blind_since)
            self._pass_time(down_seconds)
        agenda.log("service_started", after_crash=not past.memory.orderly)

    @property
    def can_alarm(self) -> bool:
        """The answer as of the last step."""
        return self._blindness.reason is None

    @property
    def is_sending(self) -> bool:
        """Whether a try to send something is under way."""
        return self._outbox.is_sending

    @property
    def rest_seconds(self) -> float:
        """While all is well, nothing can be due before the last proof runs out."""
        if self._blindness.reason or self._outbox:
            return _TICK_SECONDS
        return max(0.0, self._advanced_at + PROOF_SECONDS - self._agenda.uptime) + 0.01

    def step(self, now: facts.Now, fact: facts.Fact | None = None) -> list[actions.Action]:
        """Take the time and any new fact. Returns what is to be done, in order."""
        self._agenda.begin_step(now)
        if not self._stopping:
            self._judge()
            if self._blindness.reason:
                self._count_time()
            self._alarms.expire_mute()
        if fact is not None:
            self._take(fact)
        self._alarms.review()
        for item in self._outbox.send_due():
            self._alarms.note_sent(item)
        if not self._stopping:
            self._judge()
        if isinstance(fact, facts.Progress) and self._condition.board:
            self._beat()  # only now, so that a stream that hangs falls silent
        self._publish()
        return self._agenda.end_step()

    def _take(self, fact: facts.Fact) -> None:
        match fact:
            case facts.Progress() if not self._stopping:
                self._take_progress(fact)
            case facts.NoSensor(detail):
                self._condition = facts.Condition(obstacle="no_sensor", detail=detail)
                self._blindness.stream_time = None
            case facts.Pressed():
                self._take_press(fact)
            case facts.Outcome(route, id, error):
                self._outbox.settle(route, id, error)
                if not error:
                    self._blindness.note_delivered(route, id)
            case facts.Stored(item):
                self._outbox.stored(item)
            case facts.Dismissed(item):
                self._outbox.dismiss(item)
                self._blindness.note_dismissed(item.to, item.id)
            case facts.Problem(name, text):
                self._set_problem(name, text)
            case facts.Note(record):
                self._agenda.log(**record)
            case facts.Wearer(subject_id) if subject_id != self._carer.subject_id:
                self._alarms.change_wearer(subject_id)
                self._blindness.note_new_wearer()
            case facts.MutedFor(seconds):
                self._alarms.mute_for(seconds)
            case facts.TestRequested(id):
                self._send_test(id)
            case facts.Stopping(reason, detail):
                self._stopping = fact
                self._outbox.release()
                if not detail:  # after a crash, the next run takes the episode up
                    self._alarms.end_episode()
                self._blindness.stop(reason, detail, self._counted_until)

    # Can it alarm?

    def _judge(self) -> None:
        reason, detail = self._stream_obstacle()
        if not reason:
            is_muted = self._alarms.muted_until is not None
            reason, detail = ("muted", None) if is_muted else self._hearing_obstacle()
        self._blindness.become(reason, detail, self._counted_until)

    def _stream_obstacle(self) -> tuple[str | None, str | None]:
        condition, uptime = self._condition, self._agenda.uptime
        if self._blindness.stream_time is not None:
            if uptime - self._heard_at > PROOF_SECONDS:
                return "stalled", "The service has stopped taking samples."
            is_silent = uptime - self._advanced_at > PROOF_SECONDS
            if is_silent and condition.obstacle in (None, STARTING):
                return "timeout", None
        return condition.obstacle, condition.detail

    def _hearing_obstacle(self) -> tuple[str | None, str | None]:
        """A command is trusted until an alarm or a test fails on it. A board must answer first."""
        failed_test = set(filter(self._outbox.has_failed_test, self._alarm_routes))
        failing = self._outbox.failing_routes() | failed_test
        board = self._condition.board
        if self._alarm_routes - failing or (board == "answering" and BOARD not in failing):
            return None, None
        if failing:
            return "undelivered", _FAILED_TEST if failed_test else None
        if self._condition.has_listener:
            return None, None
        return STARTING if board == "unproven" else "no_route", None

    def _count_time(self) -> None:
        seconds = self._agenda.uptime - self._counted_until
        self._counted_until = self._agenda.uptime
        self._pass_time(seconds)

    def _pass_time(self, seconds: float) -> None:
        self._elapsed += seconds
        self._alarms.pass_time(seconds)
        if self._blindness.reason == STARTING and self._started_in_order:
            model = self._condition.model
            excused = _START_SECONDS + (model.manifest.input.window_seconds if model else 0.0)
            seconds = min(seconds, self._elapsed - excused)
        if seconds > 0:
            self._blindness.pass_time(seconds)

    # The stream

    def _take_progress(self, progress: facts.Progress) -> None:
        time, condition, events = progress
        previous_time = self._blindness.stream_time
        self._heard_at = self._agenda.uptime
        if previous_time is None:
            self._stream_began = self._elapsed
        if has_advanced := previous_time is None or time > previous_time:
            self._advanced_at = self._agenda.uptime
        self._blindness.stream_time = time
        if condition != self._condition:
            self._take_condition(condition, previous_time or 0.0)
        self._judge()
        if has_advanced:  # after judging, since a chunk that shows a fault proves nothing
            self._count_time()
        if (ahead := self._stream_began + time - self._elapsed) > 0:
            self._pass_time(ahead)
        for event in events:
            if isinstance(event, Alarm):
                self._alarms.hear_alarm(event, time - event.time)
                continue
            self._agenda.log(**event_json(event))
            self._agenda.do(actions.Announce(event))
            if isinstance(event, Decision) and condition.model:
                self._alarms.hear_decision(event, time - event.time)
                if self._trial.is_passed_by(event):
                    self._agenda.do(actions.Confirm(condition.model.sha256))

    def _take_condition(self, condition: facts.Condition, time: float) -> None:
        model, percent = condition.model, condition.battery_percent
        if model and model is not self._condition.model:
            self._agenda.log("model_started", sha256=model.sha256, backend=model.backend, time=time)
            self._alarms.begin_model(model)
            self._trial = Trial(time)
        self._condition = condition
        self._alarms.has_board |= condition.board is not None
        if percent is not None and percent <= _LOW_BATTERY and "battery" not in self._problems:
            self._set_problem("battery", "The board's battery is low.")
            self._carer.tell(messages.BatteryLow(percent=percent))
        elif percent is not None and percent >= _CHARGED_BATTERY:
            self._set_problem("battery", None)

    def _beat(self) -> None:
        reason = self._blindness.reason
        # The board's answer to the light is what proves that it hears, so that cannot wait for it.
        awaits_board = reason in (STARTING, "no_route") and not self._condition.obstacle
        light = False if awaits_board else None if reason == STARTING else bool(reason)
        alarms_waiting = bool(self._outbox and self._outbox.failing_routes())
        self._agenda.do(actions.Heartbeat(reason, alarms_waiting, light))

    # The wearer and the carer

    def _take_press(self, press: facts.Pressed) -> None:
        uncounted = self._agenda.uptime - self._counted_until
        stream_time = self._blindness.stream_time or 0.0
        time = max(0.0, stream_time - max(0.0, press.seconds_ago - uncounted))
        self._agenda.log("button", kind=press.kind, time=time)
        self._agenda.do(actions.Mark(time, f"button_{press.kind}"))
        if press.kind == "help":
            self._call_for_help(time, press.seconds_ago)
        elif press.kind == "mark":
            self._carer.tell(messages.Marked(time=time), seconds_ago=press.seconds_ago)
        else:
            self._alarms.cancel(press.seconds_ago - uncounted, stream_time)

    def _call_for_help(self, time: float, seconds_ago: float) -> None:
        routes = self._settings.routes_for("help")
        if not routes and ON_EVENT in self._settings.routes:
            routes = [ON_EVENT]
        message = self._carer.tell(messages.Help(time=time), routes, seconds_ago)
        self._agenda.log(**message)
        if not routes:
            self._set_problem(
                "help",
                f"The wearer called for HELP at {message['utc']}, and nobody was told. "
                "Give --on-alarm or --notify.",
            )

    def _send_test(self, id: int) -> None:
        routes = [route for route in self._settings.routes if route != ON_FAULT]
        if self._alarms.has_board:
            routes.append(BOARD)
        self._agenda.log("test", id=id, to=routes)
        model = self._condition.model
        message = messages.Alarm(  # with the keys that programs expect of any alarm
            id=id,
            test=True,
            time=self._blindness.stream_time or 0.0,
            probability=0.0,
            sha256=model.sha256 if model else None,
        )
        self._outbox.add_test(routes, self._carer.address(message))

    def _set_problem(self, name: str, text: str | None) -> None:
        before = self._problems.get(name)
        if text == before:
            return
        self._problems = {other: t for other, t in self._problems.items() if other != name}
        if text:
            self._problems[name] = text
            self._agenda.do(actions.Warn(text))
        self._agenda.log("problem" if text else "problem_over", name=name, reason=text or before)

    # The status

    def _publish(self) -> None:
        """At once for news, and every few seconds to show that it still holds."""
        blindness, alarms, episode = self._blindness, self._alarms, self._alarms.episode
        news = (
            (blindness.reason, blindness.detail, blindness.carer_told, blindness.carer_told_twice),
            (blindness.told, self._outbox.last_test, self._outbox.failed_test),
            (self._condition, self._problems),
            (alarms.last, alarms.muted_until, self._agenda.unix(0.0)),
            episode and (episode.told, episode.prolonged, episode.ended),
        )
        if news == self._published and self._counted_until < self._published_at + _PUBLISH_SECONDS:
            return
        self._published, self._published_at = news, self._counted_until
        if blindness.reason or not blindness.timer_seconds:  # running down is not worth a write
            self._published_timer = blindness.timer_seconds
        stopping = self._stopping
        memory = Memory(
            orderly=bool(stopping and not stopping.detail),
            blind_seconds=self._published_timer,
            carer_told=blindness.carer_told,
            carer_told_twice=blindness.carer_told_twice,
            told=blindness.told,
            failed_test=self._outbox.failed_test,
            counted_start=stopping.counted_start if stopping else None,
            episode=alarms.remembered(),
        )
        unix = self._agenda.unix(self._counted_until)
        self._agenda.do(actions.Publish(self._health(), memory, unix))
        if blindness.reason != "stalled":
            self._agenda.do(actions.FeedWatchdog())

    def _health(self) -> Health:
        condition, model = self._condition, self._condition.model
        blindness, muted_until = self._blindness, self._alarms.muted_until
        signal = None
        if blindness.stream_time is not None:
            state = (self._stream_obstacle()[0] or "good") if model else "unknown"
            signal = Signal(state, condition.poor_channels)
        return Health(
            reason=blindness.reason,
            detail=blindness.detail,
            since=blindness.since,
            sha256=model.sha256 if model else None,
            model=model.manifest.model if model else None,
            backend=model.backend if model else None,
            time=blindness.stream_time,
            signal=signal,
            true_rate=condition.true_rate,
            battery_percent=condition.battery_percent,
            leads_off=condition.leads_off,
            problems=self._problems,
            last_alarm=self._alarms.last,
            name=self._settings.device_name,
            muted_until=None if muted_until is None else self._agenda.utc(muted_until),
            last_test=self._outbox.last_test,
        )
