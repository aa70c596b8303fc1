"""Key files, as PEM, which OpenSSL reads too, and signing with them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from edge_sdk._base import EdgeError, atomic_path, existing_file, write_atomically
from edge_sdk._bundle import Bundle, read_bundle, read_private_key, sha256, signer
from edge_sdk._bundle import sign as with_signature


@dataclass(frozen=True)
class KeyPair:
    private_file: Path
    public_file: Path
    public_key: str
    """In hex, as a device's status lists it."""


@dataclass(frozen=True)
class Signed:
    path: Path
    sha256: str
    signed_by: str


def generate_key(out: str | os.PathLike[str]) -> KeyPair:
    """Write a signing key as `out`, and its public half as `out`.pub. Neither may exist."""
    path, public = Path(out), Path(f"{os.fspath(out)}.pub")
    for existing in (path, public):
        if existing.exists():
            raise EdgeError(
                f"{existing} exists, and a lost key cannot be remade. Choose another name."
            )
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    with atomic_path(path) as temporary:
        temporary.touch(0o600, exist_ok=False)
        temporary.write_bytes(secret)
    write_atomically(
        public, key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    )
    return KeyPair(path, public, key.public_key().public_bytes_raw().hex())


def sign(
    bundle: str | os.PathLike[str],
    key: str | os.PathLike[str] | KeyPair,
    *,
    out: str | os.PathLike[str] | None = None,
    subject_id: str | None = None,
    security_counter: int | None = None,
) -> Signed:
    """Sign a bundle in place, or as `out`, after setting any subject or counter that is given."""
    content = read_bundle(bundle)
    signer(content)  # a fresh signature must not cover up an alteration
    asked: dict[str, Any] = {"subject_id": subject_id, "security_counter": security_counter}
    if changes := {name: value for name, value in asked.items() if value is not None}:
        content = Bundle.assemble(replace(content.manifest, **changes), content.members)
    private = read_private_key(key.private_file if isinstance(key, KeyPair) else Path(key))
    content, path = with_signature(content, private), Path(out or bundle)
    content.write(path)
    return Signed(path, sha256(content.pack()), str(signer(content)))


def read_public_key(path: str | os.PathLike[str] | KeyPair) -> str:
    if isinstance(path, KeyPair):
        return path.public_key
    content = existing_file(path, "a KEY.pub from `edge-sdk keygen`").read_bytes()
    try:
        key = serialization.load_pem_public_key(content)
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise EdgeError(f"{path} is not an Ed25519 public key. Give KEY.pub, and keep KEY private.")
    return key.public_bytes_raw().hex()
