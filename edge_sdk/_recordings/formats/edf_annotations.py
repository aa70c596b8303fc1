"""The time-stamped annotation lists of EDF+ and BDF+."""

import re
from pathlib import Path

from edge_sdk._recordings.formats.edf_header import Header, decode, read_header
from edge_sdk._recordings.recording import Annotation

_NUMBER = rb"\d{1,12}(?:[.,]\d*)?"
_LIST = re.compile(rb"([+-]%b)(?:\x15(%b)?)?\x14([^\0]*)" % (_NUMBER, _NUMBER))
# Nihon Kohden omits the zero byte between a record's time stamp and the list that follows it.
_UNENDED_STAMP = re.compile(
    rb"^([+-]%b\x14\x14)(?=[+-]%b(?:\x15%b)?\x14[^\0])" % (_NUMBER, _NUMBER, _NUMBER)
)


def read_annotations(path: Path, header: Header) -> tuple[list[float | None], list[Annotation]]:
    """Each record's own onset, and the annotations, in seconds from the header's start time."""
    signals = [signal for signal in header.signals if signal.holds_annotations]
    onsets: list[float | None] = [None] * header.records
    annotations = []
    with open(path, "rb", buffering=0) as file:
        for signal in signals:
            for record in range(header.records):
                file.seek(header.size + record * header.record_bytes + signal.offset)
                content = file.read(signal.samples * header.sample_bytes)
                for found in _LIST.finditer(_UNENDED_STAMP.sub(b"\\1\0", content)):
                    onset, duration = (
                        float((found[i] or b"0").replace(b",", b".")) for i in (1, 2)
                    )
                    texts = found[3].split(b"\x14")
                    if signal is signals[0] and found.start() == 0 and not texts[0]:
                        onsets[record] = onset
                    annotations += [Annotation(onset, duration, decode(t)) for t in texts if t]
    return onsets, annotations


def read_annotation_file(path: Path) -> tuple[Header, list[Annotation]] | None:
    """The marks of an EDF+ file that holds nothing else; None if it has signal."""
    header = read_header(path)
    if not all(signal.holds_annotations for signal in header.signals):
        return None
    return header, read_annotations(path, header)[1]
