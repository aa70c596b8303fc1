"""Reads and writes the bundle's zip file. docs/bundle.md specifies it."""

import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path

from edge_sdk._base import EdgeError, build, existing_file, listed, require, write_atomically
from edge_sdk._bundle.manifest import FORMAT, NATIVE, TARGETS, VERSION, Manifest

MAX_BYTES = 512 << 20
SELF_TEST = "self_test/samples.i16"

_MAX_MEMBERS = 32
_MAX_MANIFEST_BYTES = 1 << 20
_MANIFEST, _CHECKSUM, _SIGNATURE = "manifest.json", "manifest.sha256", "signature.json"
_MEMBER_NAME = re.compile(r"([a-z0-9_]+/)?[a-z0-9_]+\.[a-z0-9]+")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError, ValueError)


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    members: dict[str, bytes]
    manifest_json: bytes
    """The exact bytes, which are what a signature covers."""
    signature: bytes | None = None

    @classmethod
    def assemble(cls, manifest: Manifest, members: dict[str, bytes]) -> "Bundle":
        hashes = {name: sha256(content) for name, content in members.items()}
        document = {
            "format": FORMAT,
            "version": manifest.version,
            **asdict(manifest),
            "members": hashes,
        }
        return cls(manifest, members, json.dumps(document, indent=2, allow_nan=False).encode())

    def pack(self) -> bytes:
        entries = {
            _MANIFEST: self.manifest_json,
            _CHECKSUM: sha256(self.manifest_json).encode(),
            **self.members,
            **({_SIGNATURE: self.signature} if self.signature else {}),
        }
        size = sum(map(len, entries.values()))
        require(
            size < MAX_BYTES - 65536, f"The bundle would be {size >> 20} MiB; the limit is 512."
        )
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in entries.items():
                # Stored, as weights barely compress; ZipInfo's fixed date keeps it repeatable.
                archive.writestr(zipfile.ZipInfo(name), content)
        return buffer.getvalue()

    def write(self, path: Path) -> None:
        write_atomically(path, self.pack())


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_bundle_bytes(source: str | os.PathLike[str]) -> bytes:
    path = existing_file(source, "a bundle written by `edge-sdk export`")
    require(path.stat().st_size <= MAX_BYTES, f"{path} is larger than a bundle's limit of 512 MiB.")
    return path.read_bytes()


def read_bundle(source: str | os.PathLike[str]) -> Bundle:
    return parse_bundle(read_bundle_bytes(source), str(source))


def parse_bundle(content: bytes, name: str) -> Bundle:
    try:
        return _parse(_unzip(content))
    except _NewerFormat as error:
        raise EdgeError(f"{name} {error} Upgrade seizure-edge-sdk.") from None
    except EdgeError as error:
        raise EdgeError(
            f"{name} is damaged or no bundle. {error} Export or copy it again."
        ) from None


class _NewerFormat(Exception):
    pass


def _unzip(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            infos = archive.infolist()
            _check_directory(infos)
            entries = {}
            for info in infos:
                with archive.open(info) as member:
                    # An explicit size bounds the inflation of a member that lies about it.
                    entries[info.filename] = member.read(info.file_size + 1)
            return entries
    except EdgeError:
        raise
    except _ZIP_ERRORS as error:
        raise EdgeError(f"It is truncated, altered or not a zip file ({error!s:.100}).") from None


def _check_directory(infos: list[zipfile.ZipInfo]) -> None:
    require(len(infos) <= _MAX_MEMBERS, f"It has over {_MAX_MEMBERS} members.")
    require(len({info.filename for info in infos}) == len(infos), "It repeats a member's name.")
    require(
        sum(info.file_size for info in infos) <= MAX_BYTES,
        "It is too large when unpacked; the limit is 512 MiB.",
    )
    for info in infos:
        name = info.orig_filename
        require(bool(_MEMBER_NAME.fullmatch(name)), f"The member name {name!r:.60} is unsafe.")
        require(
            info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED),
            f"{name} is compressed with something other than deflate.",
        )
        require(
            name not in (_MANIFEST, _SIGNATURE) or info.file_size <= _MAX_MANIFEST_BYTES,
            f"{name} is too large when unpacked; the limit is 1 MiB.",
        )


def _parse(members: dict[str, bytes]) -> Bundle:
    require(_MANIFEST in members, f"It has no {_MANIFEST}.")
    manifest_json, signature = members.pop(_MANIFEST), members.pop(_SIGNATURE, None)
    try:
        document = json.loads(manifest_json)
    except (ValueError, RecursionError):
        raise EdgeError(f"{_MANIFEST} is not JSON.") from None
    require(
        isinstance(document, dict) and document.pop("format", None) == FORMAT,
        f"{_MANIFEST} is not a bundle's manifest.",
    )
    version = document.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        raise _NewerFormat(f"has the newer format version {version}; this release reads {VERSION}.")
    require(version in range(1, VERSION + 1), f"Its format version is {version!r:.20}.")
    checksum = members.pop(_CHECKSUM, b"")
    require(checksum == sha256(manifest_json).encode(), f"{_MANIFEST} was altered.")
    hashes = build(dict[str, str], document.pop("members", None), "members")
    odd = sorted(hashes.keys() ^ members.keys())
    require(not odd, f"Members were added or removed: {listed(odd)}.")
    for name, content in members.items():
        require(sha256(content) == hashes[name], f"{name} was altered.")
    manifest = build(Manifest, document)
    targets = [*TARGETS, *({NATIVE} & manifest.self_test.keys())]
    needed = [SELF_TEST, *(name for target in targets for name in manifest.graph_names(target))]
    absent = [name for name in needed if name not in members]
    require(not absent, f"It lacks {listed(absent)}.")
    return Bundle(manifest, members, manifest_json, signature)
