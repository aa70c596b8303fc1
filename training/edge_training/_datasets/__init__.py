"""Files on disk as subjects with recordings and seizures."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from edge_training._datasets.channels import choose_channels
from edge_training._datasets.dataset import Dataset, Entry, Origin, Subject, grouped
from edge_training._datasets.entries import DAY_SECONDS
from edge_training._datasets.identity import count_known, marks
from edge_training._datasets.opening import open_dataset
from edge_training._datasets.szcore_events import read_szcore_events
from edge_training._datasets.tables import read_text
from edge_training._datasets.timeline import interictal, lead_seizures, recorded, seizures_of

if TYPE_CHECKING:
    from edge_training._datasets.download import download_chbmit
else:
    __getattr__ = lazy_names(__name__, download=["download_chbmit"])

__all__ = [
    "DAY_SECONDS",
    "Dataset",
    "Entry",
    "Origin",
    "Subject",
    "choose_channels",
    "count_known",
    "download_chbmit",
    "grouped",
    "interictal",
    "lead_seizures",
    "marks",
    "open_dataset",
    "read_szcore_events",
    "read_text",
    "recorded",
    "seizures_of",
]
