"""Sends one notification. It runs as a script, so that Apprise takes none of the service's memory.

Standard input is JSON with `url`, and with `body` and `type` unless the URL is only to be checked.
The exit status is 3 for a URL that Apprise does not understand, and 4 if sending failed.
"""

import json
import os
import sys


def main() -> int:
    """Returns the exit status."""
    # Python puts a script's folder first on its path, where our modules would hide libraries.
    here = os.path.dirname(os.path.realpath(__file__))
    sys.path = [folder for folder in sys.path if os.path.realpath(folder) != here]
    import apprise

    request = json.load(sys.stdin)
    notifier = apprise.Apprise()
    if not notifier.add(request["url"]):
        return 3
    if "body" not in request:
        return 0
    sent = notifier.notify(
        request["body"],
        title="Seizure monitor",
        notify_type=apprise.NotifyType(request["type"]),
        body_format=apprise.NotifyFormat.TEXT,
    )
    return 0 if sent else 4


if __name__ == "__main__":
    sys.exit(main())
