"""What a bundle is, for a program that need not run it."""

import os
from dataclasses import dataclass, field
from typing import Any

from edge_sdk._bundle.alarm import AlarmPolicy
from edge_sdk._bundle.archive import parse_bundle, read_bundle_bytes, sha256
from edge_sdk._bundle.manifest import Manifest, Precision, Task
from edge_sdk._bundle.signature import signer


@dataclass(frozen=True)
class BundleDescription:
    sha256: str
    bytes: int
    signed_by: str | None
    """The public key in hex, if the signature is valid. Whether to trust it is a device's say."""
    task: Task
    model: str
    precision: Precision
    channels: tuple[str, ...]
    sample_rate: float
    window_seconds: float
    step_seconds: float
    alarm: AlarmPolicy
    subject_id: str | None
    security_counter: int
    provenance: dict[str, Any]
    _manifest: Manifest = field(repr=False)


def describe_bundle(path: str | os.PathLike[str]) -> BundleDescription:
    """Check a bundle's hashes and signature, and say what it holds."""
    content = read_bundle_bytes(path)
    bundle = parse_bundle(content, os.fspath(path))
    manifest, recipe = bundle.manifest, bundle.manifest.input
    return BundleDescription(
        sha256=sha256(content),
        bytes=len(content),
        signed_by=signer(bundle),
        task=manifest.task,
        model=manifest.model,
        precision=manifest.precision,
        channels=recipe.channels,
        sample_rate=recipe.sample_rate,
        window_seconds=recipe.window_seconds,
        step_seconds=recipe.step_seconds,
        alarm=manifest.alarm,
        subject_id=manifest.subject_id,
        security_counter=manifest.security_counter,
        provenance=manifest.provenance,
        _manifest=manifest,
    )
