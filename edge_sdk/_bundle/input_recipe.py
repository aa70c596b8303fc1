"""Everything that turns microvolts into a model's input."""

from dataclasses import dataclass
from typing import Literal

from edge_sdk._base import MAX_MODEL_CHANNELS, check_source, require

FrontEnd = Literal["spectrogram", "statistics", "raw", "contrast", "bounded_contrast"]

_MAINS_HALF_WIDTH_HZ = 3
_BASELINE_SECONDS = 60  # its time constant, as in native/front_end.cpp
_MAX_WINDOW_VALUES = 1 << 25


@dataclass(frozen=True)
class InputRecipe:
    """A window is `window_frames` frames, shaped (frames, features, channels)."""

    channels: tuple[str, ...]
    sample_rate: float
    front_end: FrontEnd
    frame_samples: int
    hop_samples: int
    window_frames: int
    step_frames: int
    mains_hz: float = 60.0
    """The spectrogram drops it and its harmonics; 0 for none."""
    drop_dc: bool = True
    highpass_hz: float = 0.0
    notch_hz: float = 0.0
    bridge_seconds: float = 0.1
    poor_share: float = 0.25
    """The share of channels that may be poor before the signal counts as lost."""

    def __post_init__(self) -> None:
        count = len(self.channels)
        require(
            count <= MAX_MODEL_CHANNELS,
            f"A model takes at most {MAX_MODEL_CHANNELS} channels, not {count}. Use --channels.",
        )
        check_source("The model", count, self.sample_rate)
        require(
            4 <= self.frame_samples <= 1 << 16 and 1 <= self.hop_samples <= self.frame_samples,
            f"A frame of {self.frame_samples} samples with a hop of {self.hop_samples} cannot be "
            "used: a frame takes 4 to 65536, and the hop at most one frame. Change the window.",
        )
        require(
            0 < self.window_frames * self.frame_samples * count <= _MAX_WINDOW_VALUES
            and 0 < self.step_samples < 1 << 31,
            f"Window and step must be positive, and a window at most {_MAX_WINDOW_VALUES} values.",
        )
        require(self.mains_hz in (0, 50, 60), f"mains_hz is {self.mains_hz:g}; use 50, 60 or 0.")
        require(
            all(0 <= hz < self.sample_rate / 2 for hz in (self.highpass_hz, self.notch_hz)),
            f"highpass_hz and notch_hz must be from 0 to below {self.sample_rate / 2:g}.",
        )
        require(0 <= self.bridge_seconds <= 0.2, "bridge_seconds must be from 0 to 0.2.")
        require(0 <= self.poor_share <= 0.5, "poor_share must be from 0 to 0.5.")

    @property
    def max_poor_channels(self) -> int:
        """One electrode spoils two channels of a chain, which must not blind a small model."""
        count = len(self.channels)
        return max(int(self.poor_share * count), min(2, count // 2)) if self.poor_share else 0

    @property
    def window_samples(self) -> int:
        return self.frame_samples + (self.window_frames - 1) * self.hop_samples

    @property
    def step_samples(self) -> int:
        return self.step_frames * self.hop_samples

    @property
    def window_seconds(self) -> float:
        return self.window_samples / self.sample_rate

    @property
    def memory_seconds(self) -> float:
        """How much of the past shapes a decision: the window, and most of any baseline."""
        return self.window_seconds + (2 * _BASELINE_SECONDS if self.has_baseline else 0)

    @property
    def step_seconds(self) -> float:
        return self.step_samples / self.sample_rate

    @property
    def fft_size(self) -> int:
        return max(8, 1 << (self.frame_samples - 1).bit_length())

    @property
    def bins(self) -> list[int]:
        def near_mains(hz: float) -> bool:
            harmonic = round(hz / self.mains_hz) if self.mains_hz else 0
            return harmonic > 0 and abs(hz - harmonic * self.mains_hz) <= _MAINS_HALF_WIDTH_HZ

        spacing = self.sample_rate / self.fft_size
        candidates = range(int(self.drop_dc), self.fft_size // 2 + 1)
        return [k for k in candidates if not near_mains(k * spacing)]

    @property
    def spectral(self) -> bool:
        """Whether a frame starts with the log magnitudes of `bins`."""
        return self.front_end == "spectrogram" or self.has_baseline

    @property
    def has_baseline(self) -> bool:
        """Whether a frame goes on with the same bins less their running baseline."""
        return self.front_end in ("contrast", "bounded_contrast")

    @property
    def shape(self) -> tuple[int, int, int]:
        if self.spectral:
            features = len(self.bins) * (2 if self.has_baseline else 1)
        else:
            features = self.frame_samples if self.front_end == "raw" else 6
        return self.window_frames, features, len(self.channels)
