"""The actions of `device` that take a target."""

import argparse

from edge_sdk._cli import print_result
from firmware_bridge._commands._remote import device_of, on_each, require_all, targets_json
from firmware_bridge._control import Device, DeviceStatus, Pulled, Tested, status_table, status_text
from firmware_bridge._reasons import reason_text

_OPTIONS = {
    "init": ("trust", "subject_id", "channels", "backend"),
    "bind": ("subject_id", "channels", "new_wearer"),
    "trust": ("key",),
    "revoke": ("key",),
    "mute": ("minutes",),
}


def manage(args: argparse.Namespace) -> int:
    if len(args.targets) > 1:
        return _several_statuses(args)
    device = device_of(args, args.targets[0])
    if args.action == "pull":
        _print_pulled(args, device.pull(args.out, delete=args.delete))
        return 0
    if args.action == "test":
        tested = device.test()
        _print_tested(args, tested)
        return int(not tested.ok)
    options = {name: getattr(args, name) for name in _OPTIONS.get(args.action, ())}
    status = device.mute(0) if args.action == "unmute" else getattr(device, args.action)(**options)
    print_result(args, status._reply, status_text(status))
    return int(getattr(args, "check", False) and not status.can_alarm)


def _several_statuses(args: argparse.Namespace) -> int:
    results = on_each(args, Device.status)
    print_result(args, targets_json(results, lambda status: status._reply), status_table(results))
    require_all(results)
    able = all(isinstance(status, DeviceStatus) and status.can_alarm for status in results.values())
    return int(args.check and not able)


def _print_tested(args: argparse.Namespace, tested: Tested) -> None:
    lines = [
        f"{route}: FAILED. {error}" if error else f"{route}: took the test alarm"
        for route, error in tested.routes.items()
    ]
    if not lines:
        lines.append("FAILED. The service has no route. Give it --on-alarm or --notify.")
    if not tested.status.can_alarm:
        lines.append(f"The device cannot alarm now: {reason_text(tested.status.service.reason)}.")
    print_result(args, {"ok": tested.ok, **tested.status._reply}, "\n".join(lines))


def _print_pulled(args: argparse.Namespace, pulled: Pulled) -> None:
    document = vars(pulled) | {"out": str(pulled.out)}
    document |= {name: list(map(str, document[name])) for name in ("clips", "new_clips", "logs")}
    fate = (
        "The device has no clips: it keeps them only with `device run --keep-alarms`."
        if not pulled.clips
        else f"Clips deleted from the device: {pulled.deleted}."
    )
    text = (
        f"Verified in {pulled.out}: {len(pulled.clips)} clips ({len(pulled.new_clips)} new) and "
        f"{len(pulled.logs)} logs. Fetched {pulled.bytes_fetched / 1e6:.1f} MB.\n{fate}"
    )
    print_result(args, document, text)
