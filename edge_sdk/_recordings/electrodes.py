"""What a channel's label says about it."""

import re

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_REFERENCES = {"REF", "LE", "AR", "AV", "AVG", "CAR", "ORG"}
_SCALP = re.compile(r"(FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(Z|[1-9]|10)")
_NOT_EEG = re.compile(
    r"(?<![A-Z])(E[CK]G|[A-Z]?EOG|EMG|RESP[A-Z]*|SPO2|SAO2|PLET[A-Z]*|TEMP|PHOTIC|STATUS|D?TRIG[A-Z]*"
    r"|EVENTS?|MARKERS?|STIM?|MK|HR|VNS|LOC|ROC|LUE|CHIN|ACC|GYRO?|IBI|BURSTS|SUPPR)(?![A-Z])"
)


def split_label(label: str) -> tuple[str, str]:
    """(electrode, reference), the reference empty if the label names none."""
    text = re.sub(r"^EEG[\s_:-]+(?=[A-Z0])", "", label.strip().upper().replace("–", "-"))
    parts = [part.strip(" .") for part in text.split("-")]
    if len(parts) == 3 and parts[2].isdigit():  # MNE numbers duplicates: T8-P8-0
        parts.pop()
    if len(parts) > 2 or not all(parts):
        return text, ""
    electrode, reference = (_OLD_NAMES.get(part, part) for part in [*parts, ""][:2])
    return electrode, reference


def is_common_reference(reference: str) -> bool:
    return not reference or reference in _REFERENCES


def canonical(label: str) -> str:
    """`EEG T3-REF` becomes `T7`, and `Fp1-F7` becomes `FP1-F7`."""
    electrode, reference = split_label(label)
    return electrode if is_common_reference(reference) else f"{electrode}-{reference}"


def is_scalp(label: str) -> bool:
    return bool(_SCALP.fullmatch(split_label(label)[0]))


def is_other_signal(label: str) -> bool:
    """Whether the label names something that is not EEG, or is a placeholder."""
    return not re.sub(r"[-.\s]+\d*", "", label) or bool(_NOT_EEG.search(label.upper()))
