"""A stand-in for a sensor board, for `bench`: noise, framed as the C library frames it."""

import numpy as np

from edge_sdk._native import FrameDecoder
from firmware_bridge._sources import link

_MOST_CHANNELS, _MOST_VALUES, _MOST_LABEL_BYTES = 64, 512, 16
_MICROVOLTS_PER_COUNT, _NOISE_MICROVOLTS = 0.022352, 30


class NoiseBoard:
    def __init__(self, labels: tuple[str, ...], rate: float, frame_samples: int) -> None:
        self.rate, self.sent, self._channels = rate, 0, len(labels)
        self.frame_samples = min(frame_samples, _MOST_VALUES // len(labels))
        self.descriptor = link.encode_descriptor(
            link.Descriptor(1, labels, rate, _MICROVOLTS_PER_COUNT)
        )
        shape = 509, self.frame_samples * len(labels), 1
        noise = np.random.default_rng(0).normal(0, _NOISE_MICROVOLTS / _MICROVOLTS_PER_COUNT, shape)
        self._noise = [block.view(np.uint8)[:, :3].tobytes() for block in noise.astype("<i4")]
        self._heard = FrameDecoder()

    @staticmethod
    def can_carry(labels: tuple[str, ...]) -> bool:
        longest = max(len(label.encode()) for label in labels)
        return len(labels) <= _MOST_CHANNELS and longest <= _MOST_LABEL_BYTES

    def frame(self) -> bytes:
        counts = self._noise[self.sent // self.frame_samples % len(self._noise)]
        frame = link.encode_block(link.Block(1, self.sent, self._channels, counts))
        described = self.sent % round(self.rate) < self.frame_samples
        self.sent += self.frame_samples
        return self.descriptor + frame if described else frame

    def answer(self, received: bytes) -> bytes:
        events = [body for body in self._heard.feed(received) if body[0] == link.EVENT]
        return b"".join(link.encode_frame(bytes([link.ACK]) + body[1:5]) for body in events)
