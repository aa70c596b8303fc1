"""Builds candidate graphs, and checks them against the float model."""

from edge_export._gate.candidate import Compiler, Graphs, faults
from edge_export._gate.cases import self_test_cases

__all__ = ["Compiler", "Graphs", "faults", "self_test_cases"]
