"""Checks Ed25519 signatures with the OpenSSL that Python has loaded already.

`cryptography` brings a second copy, which would be a sixth of the service's memory.
"""

import ctypes
from functools import cache
from typing import Any

_ED25519 = 1087  # OpenSSL's number for it
_POINTER, _BYTES, _SIZE = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t
_FUNCTIONS: dict[str, tuple[Any, list[Any]]] = {
    "EVP_PKEY_new_raw_public_key": (_POINTER, [ctypes.c_int, _POINTER, _BYTES, _SIZE]),
    "EVP_MD_CTX_new": (_POINTER, []),
    "EVP_DigestVerifyInit": (ctypes.c_int, 5 * [_POINTER]),
    "EVP_DigestVerify": (ctypes.c_int, [_POINTER, _BYTES, _SIZE, _BYTES, _SIZE]),
    "EVP_MD_CTX_free": (None, [_POINTER]),
    "EVP_PKEY_free": (None, [_POINTER]),
    "ERR_clear_error": (None, []),
}


def is_valid(key: bytes, signature: bytes, message: bytes) -> bool:
    verdict = _ask_openssl(key, signature, message)
    return _ask_cryptography(key, signature, message) if verdict is None else verdict


@cache
def _openssl() -> ctypes.CDLL | None:
    try:
        import _hashlib

        library = ctypes.CDLL(getattr(_hashlib, "__file__", None))
        for name, types in _FUNCTIONS.items():
            function = getattr(library, name)
            function.restype, function.argtypes = types
    except (ImportError, OSError, AttributeError):
        return None
    return library


def _ask_openssl(key: bytes, signature: bytes, message: bytes) -> bool | None:
    """None if it cannot say."""
    if (ssl := _openssl()) is None:
        return None
    public = ssl.EVP_PKEY_new_raw_public_key(_ED25519, None, key, len(key))
    context = ssl.EVP_MD_CTX_new()
    try:
        if public and context and ssl.EVP_DigestVerifyInit(context, None, None, None, public) == 1:
            lengths = len(signature), len(message)
            return ssl.EVP_DigestVerify(context, signature, lengths[0], message, lengths[1]) == 1
        return None
    finally:
        ssl.EVP_MD_CTX_free(context)
        ssl.EVP_PKEY_free(public)
        ssl.ERR_clear_error()


def _ask_cryptography(key: bytes, signature: bytes, message: bytes) -> bool:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, message)
    except (InvalidSignature, ValueError):
        return False
    return True
