"""The host's half of the serial protocol. docs/serial-link.md specifies it."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError
from edge_sdk._recordings import decode_int24

VERSION = 1
DESCRIPTOR, SAMPLES, EVENT, ACK, HEARTBEAT, CONDITION, BUTTON, BUTTON_ACK = range(1, 9)
ALARM, SIGNAL_LOST, SIGNAL_RESTORED = 1, 2, 3
MARK, CANCEL = 1, 2
MAX_FRAME_BYTES = 2048

_DESCRIPTOR, _SAMPLES = struct.Struct("<BBHBII"), struct.Struct("<BHBI")
_CONDITION, _BUTTON = struct.Struct("<BBQ"), struct.Struct("<BIBI")


@dataclass(frozen=True)
class Descriptor:
    boot: int
    labels: tuple[str, ...]
    sample_rate: float
    microvolts_per_count: float


@dataclass(frozen=True)
class Block:
    boot: int
    counter: int
    counts: NDArray[np.int32]
    """(channels, samples)."""


@dataclass(frozen=True)
class Ack:
    id: int


@dataclass(frozen=True)
class Condition:
    battery_percent: int | None
    leads_off: int
    """A bit for each channel."""


@dataclass(frozen=True)
class Button:
    token: int
    kind: int
    milliseconds_ago: int


Message = Descriptor | Block | Ack | Condition | Button


def encode_frame(body: bytes) -> bytes:
    """CRC, then COBS, between zero bytes."""
    encoded = bytearray()
    for run in (body + struct.pack("<I", zlib.crc32(body))).split(b"\0"):
        while len(run) >= 254:
            encoded += b"\xff" + run[:254]
            run = run[254:]
        encoded += bytes([len(run) + 1]) + run
    return b"\0" + encoded + b"\0"


def encode_event(id: int, kind: int) -> bytes:
    return encode_frame(struct.pack("<BIB", EVENT, id, kind))


def encode_heartbeat(cause: int, undelivered: bool) -> bytes:
    return encode_frame(struct.pack("<BBB3x", HEARTBEAT, cause, undelivered))


def encode_button_ack(token: int) -> bytes:
    return encode_frame(struct.pack("<BIx", BUTTON_ACK, token))


class Decoder:
    def __init__(self) -> None:
        self._partial = b""
        self.rejected = 0

    def feed(self, received: bytes) -> list[Message]:
        *frames, partial = (self._partial + received).split(b"\0")
        self._partial = partial[: MAX_FRAME_BYTES + 1]  # over the limit, it is rejected anyway
        bodies = [_unframe(frame) for frame in frames if frame]
        self.rejected += bodies.count(None)
        return [message for body in bodies if body and (message := _parse(body))]


def _unframe(frame: bytes) -> bytes | None:
    if len(frame) > MAX_FRAME_BYTES:
        return None
    decoded, position = bytearray(), 0
    while position < len(frame):
        code = frame[position]
        decoded += frame[position + 1 : position + code]
        position += code
        if code != 255 and position < len(frame):
            decoded.append(0)
    whole = position == len(frame) and len(decoded) > 4
    intact = whole and zlib.crc32(decoded[:-4]) == int.from_bytes(decoded[-4:], "little")
    return bytes(decoded[:-4]) if intact else None


def _parse(body: bytes) -> Message | None:
    if body[0] == DESCRIPTOR and len(body) > _DESCRIPTOR.size:
        _, version, boot, channels, millihertz, picovolts = _DESCRIPTOR.unpack_from(body)
        if version != VERSION:
            raise EdgeError(f"The board speaks link version {version}, and this SDK {VERSION}.")
        *labels, _ = body[_DESCRIPTOR.size :].decode(errors="replace").split("\0")
        if len(labels) == channels and picovolts:
            return Descriptor(boot, tuple(labels), millihertz / 1000, picovolts / 1e6)
    elif body[0] == SAMPLES and len(body) > _SAMPLES.size:
        _, boot, channels, counter = _SAMPLES.unpack_from(body)
        raw = np.frombuffer(body, np.uint8, offset=_SAMPLES.size)
        if channels and raw.size % (3 * channels) == 0:
            return Block(boot, counter, decode_int24(raw).reshape(-1, channels).T)
    elif body[0] == ACK and len(body) == 5:
        return Ack(int.from_bytes(body[1:], "little"))
    elif body[0] == CONDITION and len(body) == _CONDITION.size:
        _, percent, leads_off = _CONDITION.unpack(body)
        return Condition(percent if percent <= 100 else None, leads_off)
    elif body[0] == BUTTON and len(body) == _BUTTON.size and body[5] in (MARK, CANCEL):
        return Button(*_BUTTON.unpack(body)[1:])
    return None
