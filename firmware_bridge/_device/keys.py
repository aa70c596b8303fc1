"""Key files: PEM, which OpenSSL reads too."""

from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from edge_sdk._base import EdgeError, atomic_path, existing_file, write_atomically


def generate_key(path: Path) -> str:
    """Write `path` and `path`.pub, and return the public key in hex."""
    public = Path(f"{path}.pub")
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
    return key.public_key().public_bytes_raw().hex()


def read_public_key(path: str | Path) -> str:
    content = existing_file(path, "a KEY.pub from `edge-sdk keygen`").read_bytes()
    try:
        key = serialization.load_pem_public_key(content)
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise EdgeError(f"{path} is not an Ed25519 public key. Give KEY.pub, and keep KEY private.")
    return key.public_bytes_raw().hex()
