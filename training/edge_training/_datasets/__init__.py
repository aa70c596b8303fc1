"""Files on disk as subjects with recordings and seizures."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from edge_sdk._recordings import read_text
from edge_training._datasets.channels import choose_channels, report_flat
from edge_training._datasets.clock import DAY_SECONDS
from edge_training._datasets.dataset import Dataset, Entry, Origin, Subject, grouped
from edge_training._datasets.identity import count_known, marks
from edge_training._datasets.layouts import read_szcore_events
from edge_training._datasets.ledger import Review, report_left_out
from edge_training._datasets.opening import is_table, open_dataset, report_tables_beside
from edge_training._datasets.reviews import Raised, raised_in, reviews_for
from edge_training._datasets.timeline import (
    interictal,
    lead_seizures,
    on_axis,
    recorded,
    seizures_of,
    settled,
)

if TYPE_CHECKING:
    from edge_training._datasets.download import download_chbmit
else:
    __getattr__ = lazy_names(__name__, download=["download_chbmit"])

__all__ = [
    "DAY_SECONDS",
    "Dataset",
    "Entry",
    "Origin",
    "Raised",
    "Review",
    "Subject",
    "choose_channels",
    "count_known",
    "download_chbmit",
    "grouped",
    "interictal",
    "is_table",
    "lead_seizures",
    "marks",
    "on_axis",
    "open_dataset",
    "raised_in",
    "read_szcore_events",
    "read_text",
    "recorded",
    "report_flat",
    "report_left_out",
    "report_tables_beside",
    "reviews_for",
    "seizures_of",
    "settled",
]
