"""Files and MNE objects as recordings, and what their labels and marks mean."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from edge_sdk._recordings.annotations import names_seizure
from edge_sdk._recordings.electrodes import canonical, is_other_signal, is_scalp, split_label
from edge_sdk._recordings.montage import Montage
from edge_sdk._recordings.reading import read_recording
from edge_sdk._recordings.recording import Annotation, ArrayRecording, Recording, Samples, Seizure
from edge_sdk._recordings.units import microvolts_per

if TYPE_CHECKING:
    from edge_sdk._recordings.edf import SIMULATOR_EQUIPMENT, decode_int24
    from edge_sdk._recordings.edf_header import SIGNAL_FIELD_WIDTHS, read_header
else:
    __getattr__ = lazy_names(
        __name__,
        edf=["SIMULATOR_EQUIPMENT", "decode_int24"],
        edf_header=["SIGNAL_FIELD_WIDTHS", "read_header"],
    )

__all__ = [
    "SIGNAL_FIELD_WIDTHS",
    "SIMULATOR_EQUIPMENT",
    "Annotation",
    "ArrayRecording",
    "Montage",
    "Recording",
    "Samples",
    "Seizure",
    "canonical",
    "decode_int24",
    "is_other_signal",
    "is_scalp",
    "microvolts_per",
    "names_seizure",
    "read_header",
    "read_recording",
    "split_label",
]
