"""Finds dense layers and convolutions by what a module computes, whatever its class.

Only a plain `nn.Linear`, `nn.Conv1d` or `nn.Conv2d` can be quantized. People also subclass them,
compute their weights in hooks, or call `F.conv1d` themselves. All of these end in the same three
functions, so the network is run, and each such call with fixed weights is given a plain layer.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from edge_training._fitting import Network
from edge_training._models import StaysInFloat, Streams

Layer = nn.Linear | nn.Conv1d | nn.Conv2d

_LAYER_OF: dict[Callable[..., Tensor], Any] = {
    nn.functional.linear: nn.Linear,
    nn.functional.conv1d: nn.Conv1d,
    nn.functional.conv2d: nn.Conv2d,
}
_ARGUMENTS = ("input", "weight", "bias", "stride", "padding", "dilation", "groups")


def is_plain(module: nn.Module) -> bool:
    """Whether it is a dense layer or convolution, and nothing more."""
    hooked = module._forward_pre_hooks or module._forward_hooks
    return type(module) in _LAYER_OF.values() and not hooked and "forward" not in vars(module)


def has_plain_layers(module: nn.Module) -> bool:
    """Whether `make_layers_plain` has moved its products into plain layers."""
    return isinstance(module.forward, _Rerouted)


@torch.no_grad()
def make_layers_plain(network: Network, windows: Sequence[Tensor]) -> None:
    """Rewrite `network` in place. Weights count as fixed if they are the same for two windows."""
    first, second = (_record(network, window) for window in windows)
    for name, module in reversed(list(network.named_modules())):
        # A streaming model is also entered by `encode` and `decide`, which cannot be rerouted.
        if is_plain(module) or isinstance(module, StaysInFloat | Streams):
            continue
        fixed: list[_Product] = []
        for product in first[module].products:
            if product in second[module].products and product not in fixed:
                fixed.append(product)
        if len(fixed) == 1 and first[module].does_nothing_else:
            network.set_submodule(name, fixed[0].as_layer())
        elif fixed:
            module.add_module("plain", nn.ModuleList(product.as_layer() for product in fixed))
            vars(module)["forward"] = _Rerouted(module, fixed)


@dataclass(frozen=True, eq=False)
class _Product:
    """A call of `F.linear`, `F.conv1d` or `F.conv2d`, apart from its input."""

    kind: Any
    weight: Tensor
    bias: Tensor | None
    options: dict[str, Any]

    def __eq__(self, other: Any) -> bool:
        return (
            (self.kind, self.options) == (other.kind, other.options)
            and _close(self.weight, other.weight)
            and _close(self.bias, other.bias)
        )

    def as_layer(self) -> Layer:
        outputs, inputs, *kernel = self.weight.shape
        sizes = (inputs * self.options.get("groups", 1), outputs, *([kernel] if kernel else []))
        layer = self.kind(*sizes, bias=False, device="meta", **self.options)
        layer.weight = nn.Parameter(self.weight.clone())
        layer.bias = None if self.bias is None else nn.Parameter(self.bias.clone())
        return layer.eval()


def _close(one: Tensor | None, other: Tensor | None) -> bool:
    """Allows for a constraint that is applied again, and rounds again, on every call."""
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and torch.allclose(one, other, rtol=1e-5, atol=0)


def _parse(function: Any, args: Any, kwargs: Any) -> tuple[Tensor, _Product] | None:
    """The input and the rest of a call, if a plain layer could make it."""
    if function not in _LAYER_OF:
        return None
    options = dict(zip(_ARGUMENTS, args, strict=False)) | kwargs
    x, weight, bias = options.pop("input"), options.pop("weight"), options.pop("bias", None)
    if weight.ndim < 2 or (bias is not None and bias.ndim != 1):
        return None
    options = {name: _untraced(value) for name, value in options.items()}
    return x, _Product(_LAYER_OF[function], weight, bias, options)


def _untraced(size: Any) -> Any:
    """While a network is traced, sizes that come from a shape are tensors."""
    if isinstance(size, Sequence) and not isinstance(size, str):
        return tuple(map(int, size))
    return size if isinstance(size, str) else int(size)


@dataclass
class _Record:
    """What a module's own `forward` did, apart from its children."""

    products: list[_Product] = field(default_factory=list)
    does_nothing_else: bool = True


@dataclass(frozen=True)
class _Snapshot:
    """Equal only for the very same tensor, not changed in place since."""

    address: int
    version: int | None
    value: Any = field(compare=False)
    """Kept, so that no other tensor gets its address."""


def _snapshot(value: Any) -> _Snapshot:
    return _Snapshot(id(value), getattr(value, "_version", None), value)


class _Recorder(TorchFunctionMode):
    """Notes each product under the module that is running."""

    def __init__(self) -> None:
        super().__init__()
        self.records: dict[nn.Module, _Record] = defaultdict(_Record)
        self._running: list[tuple[nn.Module, list[_Snapshot], list[_Snapshot]]] = []
        """Innermost last: a module, its arguments, and the input and output of its products."""

    def enter(self, module: nn.Module, args: Any) -> None:
        self._running.append((module, list(map(_snapshot, args)), []))

    def leave(self, module: nn.Module, args: Any, output: Any) -> None:
        _, arguments, ends_of_products = self._running.pop()
        ends = [*arguments, _snapshot(output)]
        self.records[module].does_nothing_else &= len(ends) == 2 and ends == ends_of_products

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if call := _parse(func, args, kwargs or {}):
            x, product = call
            module, _, ends_of_products = self._running[-1]
            self.records[module].products.append(product)
            ends_of_products += [_snapshot(x), _snapshot(result)]
        return result


def _record(network: Network, window: Tensor) -> dict[nn.Module, _Record]:
    with _Recorder() as recorder, ExitStack() as hooks:
        for module in network.modules():
            if not isinstance(module, torch.jit.ScriptModule):  # which takes no hooks
                hooks.enter_context(module.register_forward_pre_hook(recorder.enter, prepend=True))
                hooks.enter_context(module.register_forward_hook(recorder.leave))
        network(window[None])
    return recorder.records


class _Rerouted(TorchFunctionMode):
    """A module's `forward`, in which its plain layers stand in for its products."""

    def __init__(self, module: Any, products: list[_Product]) -> None:
        super().__init__()
        self._module, self._products = module, products

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with self:
            return type(self._module).forward(self._module, *args, **kwargs)

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        call = _parse(func, args, kwargs or {})
        if call is None or call[1] not in self._products:
            return func(*args, **(kwargs or {}))
        x, product = call
        return self._module.plain[self._products.index(product)](x)
