"""The host's half of the serial protocol. docs/serial-link.md specifies it."""

import struct
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from edge_sdk._base import EdgeError
from edge_sdk._native import FrameDecoder, unpack_samples
from edge_sdk._recordings import Samples

VERSION = 1
DESCRIPTOR, SAMPLES, EVENT, ACK, HEARTBEAT, CONDITION, BUTTON, BUTTON_ACK = range(1, 9)
ALARM, SIGNAL_LOST, SIGNAL_RESTORED = 1, 2, 3
MARK, CANCEL, HELP = 1, 2, 3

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
    channels: int
    counts: bytes
    """24 bits each, by time and then channel."""

    @property
    def length(self) -> int:
        return len(self.counts) // (3 * self.channels)

    def microvolts(self, per_count: float, skipped: int = 0) -> Samples:
        samples = np.empty((self.channels, self.length - skipped), np.float32)
        unpack_samples(self.counts[3 * self.channels * skipped :], per_count, samples)
        return samples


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


def encode_descriptor(board: Descriptor) -> bytes:
    """This and the next are the board's, for `bench` to play one."""
    scales = round(1000 * board.sample_rate), round(1e6 * board.microvolts_per_count)
    header = _DESCRIPTOR.pack(DESCRIPTOR, VERSION, board.boot, len(board.labels), *scales)
    return encode_frame(header + "\0".join([*board.labels, ""]).encode())


def encode_block(block: Block) -> bytes:
    header = _SAMPLES.pack(SAMPLES, block.boot, block.channels, block.counter % (1 << 32))
    return encode_frame(header + block.counts)


def encode_event(id: int, kind: int) -> bytes:
    return encode_frame(struct.pack("<BIB", EVENT, id, kind))


@cache
def encode_heartbeat(cause: int, undelivered: bool) -> bytes:
    return encode_frame(struct.pack("<BBB3x", HEARTBEAT, cause, undelivered))


def encode_button_ack(token: int) -> bytes:
    return encode_frame(struct.pack("<BIx", BUTTON_ACK, token))


class Decoder:
    """For bytes from anywhere but a port, which `LinkReader` reads."""

    def __init__(self) -> None:
        self._frames = FrameDecoder()

    @property
    def rejected(self) -> int:
        return self._frames.rejected

    def feed(self, received: bytes) -> list[Message]:
        return [message for body in self._frames.feed(received) if (message := parse(body))]


def parse(body: bytes) -> Message | None:
    if body[0] == DESCRIPTOR and len(body) > _DESCRIPTOR.size:
        _, version, boot, channels, millihertz, picovolts = _DESCRIPTOR.unpack_from(body)
        if version != VERSION:
            raise EdgeError(f"The board speaks link version {version}, and this SDK {VERSION}.")
        *labels, _ = body[_DESCRIPTOR.size :].decode(errors="replace").split("\0")
        if len(labels) == channels and picovolts:
            return Descriptor(boot, tuple(labels), millihertz / 1000, picovolts / 1e6)
    elif body[0] == SAMPLES and len(body) > _SAMPLES.size:
        _, boot, channels, counter = _SAMPLES.unpack_from(body)
        if channels and (len(body) - _SAMPLES.size) % (3 * channels) == 0:
            return Block(boot, counter, channels, body[_SAMPLES.size :])
    elif body[0] == ACK and len(body) == 5:
        return Ack(int.from_bytes(body[1:], "little"))
    elif body[0] == CONDITION and len(body) == _CONDITION.size:
        _, percent, leads_off = _CONDITION.unpack(body)
        return Condition(percent if percent <= 100 else None, leads_off)
    elif body[0] == BUTTON and len(body) == _BUTTON.size:
        return Button(*_BUTTON.unpack(body)[1:])
    return None
