"""What one wearer leaves on a device, none of which may pass to the next."""

from contextlib import suppress
from pathlib import Path

from edge_sdk._base import EdgeError, require
from edge_sdk._recordings import read_clip
from firmware_bridge._device.holdings import CLIPS, DRAFTS, signal_files
from firmware_bridge._device.requests import MUTE_FILE, read_mute
from firmware_bridge._device.undelivered import read_undelivered


def hand_over(folder: Path, wearer: str, surely_new: bool) -> None:
    """Refuse while another's alarms could reach this wearer's carer, or their EEG the next pull.

    Then lift any mute. Unless the wearer is `surely_new`, what names nobody is taken to be theirs.
    """
    theirs = (wearer,) if surely_new else (wearer, None)
    waiting = [item for item in read_undelivered(folder).values() if item.subject_id not in theirs]
    clips = [clip for clip in signal_files(folder / CLIPS) if _subject_of(clip) not in theirs]
    drafts = (folder / CLIPS / DRAFTS).glob("*/*.json")
    left = []
    if waiting:
        left.append(f"undelivered messages: {len(waiting)} (deliver them, or `device dismiss`)")
    if clips:
        left.append(f"clips: {len(clips)} (run `device pull --delete`)")
    if any(_subject_of(draft) not in theirs for draft in drafts):
        left.append("an unfinished clip (`device run --keep-alarms` finishes it)")
    require(not left, f"The device still holds the last wearer's {'; '.join(left)}.")
    if read_mute(folder):
        (folder / MUTE_FILE).unlink(missing_ok=True)


def _subject_of(clip: Path) -> str | None:
    with suppress(EdgeError):
        if model := read_clip(clip).model:
            return model.subject_id
    return None
