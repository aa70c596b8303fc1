"""Make a bundle of an ONNX model that was trained elsewhere, and try it on labelled data."""

import argparse
from typing import Any

from edge_export._commands._bundling import add_bundle_options, bundle_arguments, bundle_text, shown
from edge_sdk._cli import comma_list, print_result
from edge_training._commands import add_selection, caveat_lines, model_lines


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.onnx")
    parser.add_argument(
        "data", nargs="+", metavar="DATA", help="labelled EEG, to calibrate and check the model on"
    )
    add_bundle_options(parser)
    add_selection(parser)
    _add_input_options(parser.add_argument_group("what the model takes"))
    output = parser.add_argument_group("what the model gives")
    output.add_argument("--probabilities", action="store_true", help="it gives these, not logits")
    output.add_argument(
        "--seizure-class", type=int, metavar="N", help="counted from 0; default: 1, the second"
    )
    _add_alarm_options(parser.add_argument_group("the alarm"))


def _add_input_options(group: Any) -> None:
    group.add_argument(
        "--channels", type=comma_list, required=True, help="in its order, such as F7-T7,F8-T8"
    )
    group.add_argument("--sample-rate", type=float, required=True, metavar="HZ")
    group.add_argument("--window", type=float, required=True, metavar="SECONDS")
    group.add_argument(
        "--layout",
        type=comma_list,
        default="batch,channels,samples",
        help="its axes, such as batch,1,samples,channels; default: %(default)s",
    )
    group.add_argument("--unit", default="uV", help="uV (default), mV or V")
    group.add_argument(
        "--standardise",
        nargs="?",
        const="channel",
        choices=["channel", "window"],
        help="z-score each channel of a window (default), or the window as a whole",
    )
    group.add_argument("--scale", type=float, default=1.0, metavar="FACTOR", help="applied last")
    group.add_argument(
        "--band-pass",
        type=_band,
        default=(0.0, 0.0),
        metavar="LOW,HIGH",
        help="in Hz, such as 0.5,40; 0 leaves an edge out. Causal, unlike filtfilt",
    )
    group.add_argument("--notch", type=float, default=0.0, metavar="HZ", help="causal too")


def _add_alarm_options(group: Any) -> None:
    group.add_argument(
        "--task",
        choices=["detection", "prediction"],
        help="default: detection, or what the clips' labels imply",
    )
    group.add_argument("--step", type=float, metavar="SECONDS", help="time between decisions")
    group.add_argument("--threshold", type=float, metavar="PROBABILITY", help="default: 0.5")
    for period in ("hour", "day"):
        group.add_argument(
            f"--false-alarms-per-{period}",
            type=float,
            metavar="BUDGET",
            help="choose the threshold for this budget, on DATA",
        )


def _band(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError("give two frequencies, such as 0.5,40") from None
    return low, high


def run(args: argparse.Namespace) -> None:
    from edge_export._import import import_model

    summary = import_model(
        args.model,
        args.data,
        channels=args.channels,
        sample_rate=args.sample_rate,
        window_seconds=args.window,
        step_seconds=args.step,
        task=args.task,
        layout=args.layout,
        unit=args.unit,
        scale=args.scale,
        standardise=args.standardise,
        band_pass=args.band_pass,
        notch_hz=args.notch,
        probabilities=args.probabilities,
        seizure_class=args.seizure_class,
        threshold=args.threshold,
        false_alarms_per_hour=args.false_alarms_per_hour,
        false_alarms_per_day=args.false_alarms_per_day,
        subjects=args.subject,
        case=args.case,
        show_progress=True,
        **bundle_arguments(args),
    )
    lines = [
        *model_lines(summary),
        *_quality_lines(summary),
        *caveat_lines(summary),
        "",
        bundle_text(summary, args.out),
    ]
    print_result(args, summary, "\n".join(lines))


def _quality_lines(summary: dict[str, Any]) -> list[str]:
    quality = summary["quality"]
    windows = quality["windows"]
    lines = [
        f"On this {'simulated ' * summary['simulated']}data: AUC {shown(windows['auc'], '.3f')}, "
        f"sensitivity {shown(windows['sensitivity'], '.1%')} and specificity "
        f"{shown(windows['specificity'], '.1%')} in {windows['count']:,} windows."
    ]
    if "events" in quality:
        events = quality["events"]["strict"]
        caught = f"{events['hits']} of {events['seizures']} seizures caught, "
        lines.append(
            f"Alarms: {caught if events['seizures'] else ''}{events['false_alarms']} false in "
            f"{events['hours']:.3g} h."
        )
    return [
        *lines,
        "This data shaped the bundle, so use `score` on other data for figures to quote.",
    ]
