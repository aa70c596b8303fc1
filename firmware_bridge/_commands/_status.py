"""A device's status, for people. A device with an older release sends fewer keys."""

from typing import Any

from edge_sdk._base import listed

_REASONS = {
    "not_running": "the service is not running",
    "not_responding": "the service does not respond",
    "start_failed": "the service failed to start",
    "crashed": "the service crashed",
    "stalled": "the service is stalled",
    "starting": "the service is starting",
    "no_sensor": "it is waiting for the sensor",
    "no_model": "it has no model that it can run",
    "no_decisions": "too few decisions are being made",
    "recovering": "the signal has only just come back",
    "rate": "the sensor does not send at the rate it declares",
    "lead_off": "electrodes are off",
    "undelivered": "its alarms reach nobody",
}


def status_text(status: dict[str, Any]) -> str:
    service = status["service"]
    battery, rate = service.get("battery_percent"), service.get("true_rate")
    rows = {
        "Can alarm": _readiness(service),
        "Undelivered": _undelivered(service.get("undelivered", [])),
        "Problems": " ".join(service.get("problems", {}).values()),
        "Service": "running" if service["running"] else "not running",
        "Running": _running(service, status["active"]),
        "Active": _slot(status["active"]),
        "Previous": _slot(status["previous"]),
        "Reverted": status["last_revert"],
        "Signal": _signal(service),
        "True rate": rate and f"{rate:g} Hz",
        "Leads off": listed(service.get("leads_off", ())),
        "Battery": None if battery is None else f"{battery}%",
        "Last alarm": _alarm(service["last_alarm"]),
        "Trusts": ", ".join(key[:16] for key in status["trusted_keys"]),
        "Counter": str(status["security_counter"]),
        "Subject": status["subject_id"],
        "Channels": ", ".join(status["channels"] or ()),
    }
    return "\n".join(f"{title + ':':13}{value}" for title, value in rows.items() if value)


def _readiness(service: dict[str, Any]) -> str:
    if "can_alarm" not in service:
        return "unknown; upgrade the device's SDK"
    if service["can_alarm"]:
        return "yes"
    why = _REASONS.get(service["reason"], f"the signal is lost ({service['reason']})")
    since = f", since {service['since']}" if service["since"] else ""
    return f"NO: {why}{since}. {service['detail'] or ''}".strip()


def _running(service: dict[str, Any], active: dict[str, Any] | None) -> str:
    if not (service["running"] and service.get("sha256")):
        return "no model"
    other = "" if active and active["sha256"] == service["sha256"] else ", NOT the active one"
    return f"{service.get('model', 'model')}, {service['sha256'][:12]}{other}"


def _slot(slot: dict[str, Any] | None) -> str:
    if slot is None:
        return "none"
    state = "confirmed" if slot["confirmed"] else "on trial"
    return f"slot {slot['slot']}, {slot['model']}, {slot['sha256'][:12]}, {state}"


def _signal(service: dict[str, Any]) -> str:
    signal = service["signal"]
    if not (signal and service["running"]):
        return "unknown"
    poor = f" (poor: {listed(signal['poor_channels'])})" if signal["poor_channels"] else ""
    return signal["state"] + poor


def _alarm(alarm: dict[str, Any] | None) -> str:
    if not alarm:
        return "none"
    return f"{alarm.get('utc')}{', cancelled by the wearer' if alarm.get('cancelled') else ''}"


def _undelivered(messages: list[dict[str, Any]]) -> str:
    return listed((f"{m.get('event')} of {m.get('utc')} to {m['to']}" for m in messages), 3)
