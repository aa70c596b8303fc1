"""Any classifier of the braindecode library, as `--model braindecode:NAME`."""

import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from torch import Tensor, nn

from edge_sdk._base import EdgeError, listed, require
from edge_sdk._bundle import InputRecipe
from edge_sdk._recordings import split_label


class Braindecode(nn.Module):
    """Gives the library's model (batch, channels, samples), and turns two classes into a logit."""

    def __init__(
        self, classifier: type[nn.Module], input: InputRecipe, /, **architecture: Any
    ) -> None:
        super().__init__()
        # Many models warn, or print, that they fit their sizes and filters to the input.
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            try:
                self.net = classifier(
                    n_outputs=2,
                    chs_info=_channel_info(input.channels),
                    n_chans=len(input.channels),
                    n_times=input.window_samples,
                    sfreq=input.sample_rate,
                    **architecture,
                )
            except (AssertionError, ImportError) as error:
                raise ValueError(error) from None  # which the caller reports with the input's shape

    def forward(self, frames: Tensor) -> Tensor:
        scores = self.net(frames.flatten(1, 2).transpose(1, 2).contiguous())
        if not isinstance(scores, Tensor):
            raise TypeError("it returns features besides its classes")
        return scores[:, 1] - scores[:, 0]


def find_classifier(name: str) -> type[nn.Module]:
    """The library's class of that name."""
    classifiers = _classifiers()
    require(
        name in classifiers,
        f"braindecode has no classifier {name!r}. Choose from {listed(classifiers, 100)}.",
    )
    return classifiers[name]


@cache
def _classifiers() -> dict[str, type[nn.Module]]:
    if find_spec("braindecode") is None:
        raise EdgeError(
            "This model needs braindecode. Run: pip install 'seizure-edge-sdk[braindecode]'"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of deprecations in the libraries that it imports
        _import_torchaudio()
        catalogue = import_module("braindecode.models.util")
    models = catalogue.models_dict | catalogue.interpolated_models_dict
    return {
        name: models[name] for name in sorted({*models} - {*catalogue.non_classification_models})
    }


def _import_torchaudio() -> None:
    """Without its compiled part, if that was built for another PyTorch.

    PyPI's build needs CUDA. braindecode only filters and resamples, which torchaudio can also do in
    plain PyTorch.
    """
    try:
        import_module("torchaudio")
    except (OSError, RuntimeError):
        absent: Any = ModuleType("torchaudio._extension")
        absent._IS_TORCHAUDIO_EXT_AVAILABLE = False
        absent.fail_if_no_align = lambda function: function
        for name in [name for name in sys.modules if name.startswith("torchaudio.")]:
            del sys.modules[name]
        sys.modules[absent.__name__] = absent
        import_module("torchaudio")


def _channel_info(channels: Sequence[str]) -> list[dict[str, Any]]:
    """As MNE's `info["chs"]`, for models that use positions. A pair lies between its electrodes."""
    positions, info = _electrode_positions(), []
    for channel in channels:
        ends = [positions[name] for name in split_label(channel) if name in positions]
        location = np.zeros(12)
        location[:3] = np.mean(ends, 0) if ends else np.nan
        info.append({"ch_name": channel, "kind": "eeg", "loc": location})
    return info


@cache
def _electrode_positions() -> dict[str, np.ndarray]:
    """In MNE's head coordinates."""
    import mne

    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # as of recent releases
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage, verbose="error")
    return {channel["ch_name"].upper(): channel["loc"][:3] for channel in info["chs"]}
