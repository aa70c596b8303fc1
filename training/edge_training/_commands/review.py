"""Write an offline page on which to see the EEG behind each alarm, and give it a verdict."""

import argparse
from dataclasses import asdict

from edge_sdk._cli import add_json_option, comma_list, print_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="what `device pull` fetched, or recordings")
    parser.add_argument("--out", required=True, metavar="FILE.html")
    parser.add_argument("--bundle", help="find the alarms by replaying DATA through this")
    parser.add_argument(
        "--new", action="store_true", help="show only events that have no verdict yet"
    )
    parser.add_argument("--channels", type=comma_list, help="show only these, such as F7-T7,F8-T8")
    parser.add_argument("--subject", action="extend", type=comma_list, default=[], help="ids")
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from edge_training._review import review

    page = review(
        args.data,
        args.out,
        bundle=args.bundle,
        new=args.new,
        channels=args.channels,
        subjects=args.subject,
        show_progress=True,
    )
    waiting = sum(not event.verdict for event in page.events)
    lines = [
        f"Wrote {page.path}: {len(page.events)} events, {waiting} without a verdict. It holds EEG.",
        f"Open it in a browser, and save its table as {page.table}.",
        *(f"Note: {note}" for note in page.notes),
    ]
    document = asdict(page) | {"path": str(page.path), "table": str(page.table)}
    print_result(args, document, "\n".join(lines))
