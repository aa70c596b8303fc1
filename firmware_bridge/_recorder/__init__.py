"""Keeps a stream as a series of EDF+ or BDF+ files."""

from firmware_bridge._recorder.recorder import Limits, Recorder

__all__ = ["Limits", "Recorder"]
