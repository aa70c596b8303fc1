"""Where data that can be rebuilt is kept."""

import os
from pathlib import Path


def cache_folder(kind: str) -> Path:
    root = os.environ.get("EDGE_SDK_CACHE")
    if not root:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "edge-sdk", kind)
    return Path(root, kind)
