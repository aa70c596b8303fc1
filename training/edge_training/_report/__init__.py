"""Results as a verdict, results.json and a page."""

from edge_training._report.publishing import publish

__all__ = ["publish"]
