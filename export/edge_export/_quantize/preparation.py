"""Rewrites a network, without changing its output, into the form that is quantized and traced."""

import copy
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval, fuse_linear_bn_eval

from edge_export._quantize.unrolled import unfused
from edge_training._fitting import Network, WindowArray, apply
from edge_training._models import PreparesExport

Layer = nn.Linear | nn.Conv1d | nn.Conv2d

_CONVOLUTIONS, _NORMS = (nn.Conv1d, nn.Conv2d), (nn.BatchNorm1d, nn.BatchNorm2d)


def prepare(network: Network) -> Network:
    prepared = copy.deepcopy(network).cpu().eval()
    for name, module in list(prepared.named_modules()):
        if (replacement := unfused(module)) is not module:
            prepared.set_submodule(name, replacement)
        if isinstance(module, PreparesExport):
            module.prepare_export()
        if isinstance(module, nn.Sequential):
            _fold_norms(module)
    return prepared.eval().requires_grad_(False)


@torch.no_grad()
def _fold_norms(chain: nn.Sequential) -> None:
    def is_norm(module: Any) -> bool:
        return isinstance(module, _NORMS) and module.affine and module.track_running_stats

    for i in range(len(chain) - 1):
        first: Any = chain[i]
        second: Any = chain[i + 1]
        if type(first) in _CONVOLUTIONS and is_norm(second):
            chain[i], chain[i + 1] = fuse_conv_bn_eval(first, second), nn.Identity()
        elif (
            type(first) is nn.Linear
            and is_norm(second)
            and second.num_features == first.out_features
        ):
            chain[i], chain[i + 1] = fuse_linear_bn_eval(first, second), nn.Identity()
        # A norm before a convolution folds only without padding, whose zeros it would shift.
        elif (
            is_norm(first)
            and type(second) in _CONVOLUTIONS
            and second.groups == 1
            and set(second.padding) == {0}
        ):
            gain = first.weight / (first.running_var + first.eps).sqrt()
            shift = first.bias - first.running_mean * gain
            along_inputs = [-1] + [1] * (second.weight.ndim - 2)
            bias = (second.weight * shift.reshape(along_inputs)).flatten(1).sum(1)
            second.bias = nn.Parameter(bias if second.bias is None else bias + second.bias)
            second.weight.mul_(gain.reshape(along_inputs))
            chain[i] = nn.Identity()


def watch_layers(
    network: Network,
    windows: WindowArray,
    watcher: Callable[[str, Tensor, Tensor], None] | None = None,
) -> dict[str, Layer]:
    """The dense and convolution layers that run; `watcher` sees each call's input and output."""
    called: dict[str, Layer] = {}

    def hook(name: str) -> Callable[..., None]:
        def record(layer: Layer, inputs: tuple[Tensor, ...], output: Tensor) -> None:
            called[name] = layer
            if watcher:
                watcher(name, inputs[0], output)

        return record

    kinds = (nn.Linear, *_CONVOLUTIONS)
    handles = [
        m.register_forward_hook(hook(name))
        for name, m in network.named_modules()
        if type(m) in kinds
    ]
    try:
        apply(network, windows)
    finally:
        for handle in handles:
            handle.remove()
    return called
