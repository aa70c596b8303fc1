"""Rewrites a network, without changing its output, into the form that is quantized and traced."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval, fuse_linear_bn_eval, parametrize

from edge_export._quantize.plain_layers import Layer, has_plain_layers, is_plain, make_layers_plain
from edge_export._quantize.unrolled import unfused
from edge_training._fitting import Network, WindowArray, apply
from edge_training._models import PreparesExport

_CONVOLUTIONS, _NORMS = (nn.Conv1d, nn.Conv2d), (nn.BatchNorm1d, nn.BatchNorm2d)

Module = TypeVar("Module", bound=nn.Module)


def copy_for_inference(module: Module) -> Module:
    """A copy on the CPU, in evaluation mode."""
    # The old `weight_norm` and `prune` leave weights that are part of a graph, which cannot copy.
    computed = {
        id(value): value.detach().clone()
        for part in module.modules()
        for value in (*vars(part).values(), *part.buffers(recurse=False))
        if isinstance(value, Tensor) and not value.is_leaf
    }
    return copy.deepcopy(module, computed).cpu().eval().requires_grad_(False)


def prepare(network: Network, windows: WindowArray) -> Network:
    """A copy with the same output, made of plain layers. `windows` needs two that differ."""
    prepared, probes = copy_for_inference(network), windows[np.array([0, -1])]
    apply(prepared, probes)  # hooks bring the weights that they compute up to date
    for module in list(prepared.modules()):
        if parametrize.is_parametrized(module):
            _fix_parametrized_weights(module)
    for name, module in list(prepared.named_modules()):
        if (replacement := unfused(module)) is not module:
            prepared.set_submodule(name, replacement)
        if isinstance(module, PreparesExport):
            module.prepare_export()
    make_layers_plain(prepared, list(torch.from_numpy(probes)))
    for module in list(prepared.modules()):
        if isinstance(module, nn.Sequential):
            _fold_norms(module)
    return prepared.eval().requires_grad_(False)


def _fix_parametrized_weights(module: Any) -> None:
    """Not by `remove_parametrizations`, which alters a class that the original module shares."""
    weights = {name: getattr(module, name).detach().clone() for name in module.parametrizations}
    module.__class__ = parametrize.type_before_parametrizations(module)
    del module.parametrizations
    for name, weight in weights.items():
        setattr(module, name, nn.Parameter(weight))


def without_int8_form(network: Network) -> dict[str, str]:
    """The class of each module of a prepared network whose weights no plain layer has."""
    return {
        name: type(module).__name__
        for name, module in network.named_modules()
        if not is_plain(module) and not has_plain_layers(module)
        for key, parameter in module.named_parameters(recurse=False)
        if "weight" in key and parameter.ndim > 1
    }


@torch.no_grad()
def _fold_norms(chain: nn.Sequential) -> None:
    def is_norm(module: Any) -> bool:
        return isinstance(module, _NORMS) and module.affine and module.track_running_stats

    def is_convolution(module: Any) -> bool:
        return is_plain(module) and isinstance(module, _CONVOLUTIONS)

    for i in range(len(chain) - 1):
        first: Any = chain[i]
        second: Any = chain[i + 1]
        if is_convolution(first) and is_norm(second):
            chain[i], chain[i + 1] = fuse_conv_bn_eval(first, second), nn.Identity()
        elif (
            is_plain(first)
            and isinstance(first, nn.Linear)
            and is_norm(second)
            and second.num_features == first.out_features
        ):
            chain[i], chain[i + 1] = fuse_linear_bn_eval(first, second), nn.Identity()
        # A norm before a convolution folds only without padding, whose zeros it would shift.
        elif (
            is_norm(first)
            and is_convolution(second)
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

    handles = [
        module.register_forward_hook(hook(name))
        for name, module in network.named_modules()
        if is_plain(module)
    ]
    try:
        apply(network, windows)
    finally:
        for handle in handles:
            handle.remove()
    return called
