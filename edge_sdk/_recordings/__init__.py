"""Files and MNE objects as recordings, and what their labels and marks mean."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from edge_sdk._recordings.electrodes import canonical, is_other_signal, is_scalp, split_label
from edge_sdk._recordings.layout import Layout
from edge_sdk._recordings.montage import Montage
from edge_sdk._recordings.reading import read_recording
from edge_sdk._recordings.recording import (
    Annotation,
    ArrayRecording,
    MarkCount,
    Recording,
    Samples,
    Seizure,
)
from edge_sdk._recordings.units import microvolts_per

if TYPE_CHECKING:
    from edge_sdk._recordings.formats import (
        SIGNAL_FIELD_WIDTHS,
        SIMULATOR_EQUIPMENT,
        ChannelChoice,
        Offered,
        decode_int24,
        format_of,
        open_file,
        read_annotation_file,
        read_header,
    )
    from edge_sdk._recordings.mapping import MAPPING_FILE, Mapping, mapping_for, remedy
    from edge_sdk._recordings.marks import (
        LONGEST_USUAL_SECONDS,
        SAME_ONSET_SECONDS,
        Mark,
        Meaning,
        Reading,
        count_marks,
        interpret,
        marks_of,
        meaning_of,
        names_seizure,
        question_length,
        report_doubts,
        report_unknown,
        words_of,
    )
    from edge_sdk._recordings.text import MAX_TEXT_BYTES, folded, plain, read_text
else:
    __getattr__ = lazy_names(
        __name__,
        formats=[
            "SIGNAL_FIELD_WIDTHS",
            "SIMULATOR_EQUIPMENT",
            "ChannelChoice",
            "Offered",
            "decode_int24",
            "format_of",
            "open_file",
            "read_annotation_file",
            "read_header",
        ],
        mapping=["MAPPING_FILE", "Mapping", "mapping_for", "remedy"],
        marks=[
            "LONGEST_USUAL_SECONDS",
            "SAME_ONSET_SECONDS",
            "Mark",
            "Meaning",
            "Reading",
            "count_marks",
            "interpret",
            "marks_of",
            "meaning_of",
            "names_seizure",
            "question_length",
            "report_doubts",
            "report_unknown",
            "words_of",
        ],
        text=["MAX_TEXT_BYTES", "folded", "plain", "read_text"],
    )

__all__ = [
    "LONGEST_USUAL_SECONDS",
    "MAPPING_FILE",
    "MAX_TEXT_BYTES",
    "SAME_ONSET_SECONDS",
    "SIGNAL_FIELD_WIDTHS",
    "SIMULATOR_EQUIPMENT",
    "Annotation",
    "ArrayRecording",
    "ChannelChoice",
    "Layout",
    "Mapping",
    "Mark",
    "MarkCount",
    "Meaning",
    "Montage",
    "Offered",
    "Reading",
    "Recording",
    "Samples",
    "Seizure",
    "canonical",
    "count_marks",
    "decode_int24",
    "folded",
    "format_of",
    "interpret",
    "is_other_signal",
    "is_scalp",
    "mapping_for",
    "marks_of",
    "meaning_of",
    "microvolts_per",
    "names_seizure",
    "open_file",
    "plain",
    "question_length",
    "read_annotation_file",
    "read_header",
    "read_recording",
    "read_text",
    "remedy",
    "report_doubts",
    "report_unknown",
    "split_label",
    "words_of",
]
