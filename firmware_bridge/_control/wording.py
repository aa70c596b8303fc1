"""A device's status, for people."""

from edge_sdk._base import EdgeError, listed
from firmware_bridge._control.status import DeviceStatus, LastAlarm, ServiceStatus
from firmware_bridge._device import LastDay, Slot
from firmware_bridge._reasons import reason_text


def status_text(status: DeviceStatus) -> str:
    service = status.service
    waiting = (f"{item.event} of {item.utc} to {item.to}" for item in service.undelivered)
    rows = {
        "Can alarm": _readiness(service),
        "Muted until": service.muted_until,
        "Last 24 h": service.last_day and _last_day(service.last_day),
        "Undelivered": listed(waiting, 3),
        "Problems": " ".join(service.problems.values()),
        "Service": "running" if service.running else "not running",
        "Running": _running(status),
        "Active": _slot(status.active),
        "Previous": _slot(status.previous),
        "Reverted": status.last_revert,
        "Signal": _signal(service),
        "True rate": service.true_rate and f"{service.true_rate:g} Hz",
        "Leads off": listed(service.leads_off),
        "Battery": _battery(service),
        "Last alarm": _alarm(service.last_alarm),
        "Trusts": ", ".join(key[:16] for key in status.trusted_keys),
        "Counter": str(status.security_counter),
        "Name": service.name,
        "Subject": status.subject_id,
        "Channels": ", ".join(status.channels or ()),
    }
    return "\n".join(f"{title + ':':13}{value}" for title, value in rows.items() if value)


def status_table(results: dict[str, DeviceStatus | EdgeError]) -> str:
    titles = "Target", "Can alarm", "Subject", "Model", "Signal", "Battery", "Last alarm", "Notes"
    rows = [titles, *((target, *_cells(result)) for target, result in results.items())]
    cells = [[" ".join((cell or "-").splitlines()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _cells(status: DeviceStatus | EdgeError) -> tuple[str | None, ...]:
    if isinstance(status, EdgeError):
        return "UNKNOWN", None, None, None, None, None, str(status)
    service, active, alarm = status.service, status.active, status.service.last_alarm
    notes = [
        service.can_alarm is False and _why_not(service),
        service.undelivered and f"{len(service.undelivered)} undelivered",
        _is_other_model(status) and "not running the active model",
        status.last_revert and "reverted",
        *service.problems.values(),
    ]
    return (
        {True: "yes", False: "NO", None: "UNKNOWN"}[service.can_alarm],
        status.subject_id,
        f"{active.model} {active.sha256[:8]}{', on trial' * status.trial}" if active else None,
        _signal(service),
        _battery(service),
        f"{alarm.utc[:16].replace('T', ' ')} UTC" if alarm and alarm.utc else None,
        "; ".join(note for note in notes if isinstance(note, str)),
    )


def _readiness(service: ServiceStatus) -> str:
    if service.can_alarm is None:
        return "unknown; upgrade the device's SDK"
    if service.can_alarm:
        return "yes"
    since = f", since {service.since}" if service.since else ""
    return f"NO: {_why_not(service)}{since}. {service.detail or ''}".strip()


def _why_not(service: ServiceStatus) -> str:
    return reason_text(service.reason)


def _last_day(day: LastDay) -> str:
    percent = int(1000 * day.watched_share) / 10  # rounded down, since 100% must mean it
    text = f"watched {percent:g}% of the time, {day.episodes} episode{'s' * (day.episodes != 1)}"
    if day.commonest_reason:
        text += f"; blind mostly because {reason_text(day.commonest_reason)}"
    return text


def _is_other_model(status: DeviceStatus) -> bool:
    running = status.service.running and status.service.sha256
    return bool(running) and running != (status.active and status.active.sha256)


def _running(status: DeviceStatus) -> str:
    service = status.service
    if not (service.running and service.sha256):
        return "no model"
    other = ", NOT the active one" * _is_other_model(status)
    return f"{service.model or 'model'}, {service.sha256[:12]}{other}"


def _slot(slot: Slot | None) -> str:
    if slot is None:
        return "none"
    state = "confirmed" if slot.confirmed else "on trial"
    return f"slot {slot.slot}, {slot.model}, {slot.sha256[:12]}, {state}"


def _signal(service: ServiceStatus) -> str:
    signal = service.signal
    if not (signal and service.running):
        return "unknown"
    poor = f" (poor: {listed(signal.poor_channels)})" if signal.poor_channels else ""
    return signal.state + poor


def _battery(service: ServiceStatus) -> str | None:
    return None if service.battery_percent is None else f"{service.battery_percent}%"


def _alarm(alarm: LastAlarm | None) -> str:
    return f"{alarm.utc}{', cancelled by the wearer' * alarm.cancelled}" if alarm else "none"
