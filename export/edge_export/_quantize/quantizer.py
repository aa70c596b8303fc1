"""Learns scales and integer weights with Brevitas.

Brevitas's own ONNX export runs in float on ONNX Runtime and is rejected by TensorRT, so only its
numbers are taken; `_lower` writes the graphs.
"""

import copy
import warnings
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor, nn

from edge_export._quantize.plain_layers import Layer
from edge_export._quantize.preparation import watch_layers
from edge_export._quantize.unrolled import dense_layer
from edge_export._quantize.weights import FloatWeights, IntegerWeights
from edge_training._fitting import Network, Sample, apply, batches

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Brevitas warns of its own deprecated modules
    import brevitas.nn as qnn
    from brevitas.graph.calibrate import bias_correction_mode, calibration_mode
    from brevitas.quant import (
        Int8ActPerTensorFloat,
        Int8WeightPerChannelFloat,
        Uint8ActPerTensorFloat,
    )

_WEIGHT_BITS = 7
_KEPT_PER_CALL = 1 << 13
_CORRECTION_WINDOWS = 128
_QAT_STEPS, _QAT_BATCH, _QAT_RATE = 200, 32, 2e-3


@dataclass
class Observed:
    """A sample of a layer's inputs, and the range of its outputs.

    Gathered over all calls: Brevitas would average the ranges of a recurrent layer's steps.
    """

    inputs: list[Tensor] = field(default_factory=list)
    low: float = 0.0
    high: float = 0.0

    def add(self, inputs: Tensor, outputs: Tensor) -> None:
        """Take in one call."""
        flat = inputs.flatten()
        thinned = flat[:: len(flat) // _KEPT_PER_CALL | 1]
        self.inputs.append(torch.cat([thinned, torch.stack(flat.aminmax())]))
        low, high = outputs.aminmax()
        self.low, self.high = min(self.low, float(low)), max(self.high, float(high))


def quantize_alone(weights: FloatWeights, seen: Observed) -> IntegerWeights:
    """For a layer that is in no PyTorch network. Its bias is not corrected."""
    rows = torch.tensor(weights.weight).flatten(1)
    layer = dense_layer(rows, None if weights.bias is None else torch.tensor(weights.bias))
    integers = _frozen(_calibrated(layer, seen), seen)
    return replace(integers, weight=integers.weight.reshape(weights.weight.shape))


class _OnRows(nn.Module):
    """Gives a dense layer a matrix: Brevitas's bias correction takes axis 1 for the outputs."""

    def __init__(self, layer: Any) -> None:
        super().__init__()
        self.layer, self.in_features, self.out_features = (
            layer,
            layer.in_features,
            layer.out_features,
        )

    @property
    def weight(self) -> Tensor:
        """For a model that constrains it in its own `forward`."""
        return self.layer.weight

    def forward(self, x: Tensor) -> Tensor:
        return self.layer(x.reshape(-1, self.in_features)).reshape(*x.shape[:-1], -1)


class Quantizer:
    """Calibrates on training windows once, and can then quantize any subset of the layers."""

    def __init__(self, network: Network, train: Sample) -> None:
        self._network, self._train = network, train
        self._few = train.windows[:: -(-len(train.windows) // _CORRECTION_WINDOWS)]
        self._observed: dict[str, Observed] = defaultdict(Observed)
        self._layers = watch_layers(network, train.windows, self._observe)

    def _observe(self, name: str, inputs: Tensor, outputs: Tensor) -> None:
        self._observed[name].add(inputs, outputs)

    def _with(self, names: Collection[str]) -> Network:
        shared = {id(tensor): tensor for tensor in self._network.parameters()}
        network = copy.deepcopy(self._network, shared)
        for name in names:
            network.set_submodule(name, _calibrated(self._layers[name], self._observed[name]))
        return network

    def quantize(self, names: Collection[str], qat: bool) -> dict[str, IntegerWeights]:
        network = self._with(names)
        with torch.no_grad(), bias_correction_mode(network):
            for batch in batches(self._few, torch.device("cpu")):
                network(batch)
        if qat and names:
            self._fine_tune(network, names)
        return {name: _frozen(network.get_submodule(name), self._observed[name]) for name in names}

    def by_sensitivity(self, names: Collection[str]) -> list[str]:
        """The layers, those whose quantization alone moves the output most coming first."""
        exact = apply(self._network, self._few)
        errors = {
            n: float((apply(self._with([n]), self._few) - exact).square().mean()) for n in names
        }
        return sorted(names, key=lambda name: -errors[name])

    def _fine_tune(self, network: Network, names: Collection[str]) -> None:
        """Trains weights and scales, through the rounding, to give the float model's logits."""
        windows, targets = (
            torch.from_numpy(self._train.windows),
            apply(self._network, self._train.windows),
        )
        tensors = [p for name in names for p in network.get_submodule(name).parameters()]
        rates = [_QAT_RATE * (float(p.detach().abs().mean()) + 1e-6) for p in tensors]
        optimizer = torch.optim.Adam(
            [{"params": [p], "lr": r} for p, r in zip(tensors, rates, strict=True)]
        )
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, _QAT_STEPS)
        random = torch.Generator().manual_seed(0)

        def error() -> float:
            return float((apply(network, self._train.windows) - targets).square().mean())

        before, start = error(), [tensor.detach().clone() for tensor in tensors]
        for _ in range(_QAT_STEPS):
            chosen = torch.randint(len(windows), (_QAT_BATCH,), generator=random)
            optimizer.zero_grad()
            (network(windows[chosen]) - targets[chosen]).square().mean().backward()
            optimizer.step()
            schedule.step()
        if not error() < before:
            for tensor, original in zip(tensors, start, strict=True):
                tensor.data = original


def _calibrated(layer: Layer, seen: Observed) -> Any:
    inputs = torch.cat(seen.inputs)
    quantized = _quantized_like(layer, signed=bool(inputs.min() < 0))
    with torch.no_grad(), calibration_mode(quantized):
        quantized.input_quant(inputs)
    return (_OnRows(quantized) if isinstance(layer, nn.Linear) else quantized).eval()


@torch.no_grad()
def _frozen(layer: Any, seen: Observed) -> IntegerWeights:
    layer = layer.layer if isinstance(layer, _OnRows) else layer
    weight, signed = layer.quant_weight(), bool(layer.input_quant.is_signed)
    return IntegerWeights(
        weight=(weight.value / weight.scale).round().to(torch.int8).numpy(),
        weight_scales=weight.scale.flatten().numpy(),
        bias=layer.bias.detach().numpy().copy(),
        input_reach=max(1e-6, float(layer.input_quant.scale()) * (127 if signed else 255)),
        input_signed=signed,
        output_range=(seen.low, seen.high),
    )


def _quantized_like(layer: Layer, signed: bool) -> Any:
    options = {
        "weight_quant": Int8WeightPerChannelFloat,
        "weight_bit_width": _WEIGHT_BITS,
        "input_quant": Int8ActPerTensorFloat if signed else Uint8ActPerTensorFloat,
        "input_narrow_range": signed,
    }
    if isinstance(layer, nn.Linear):
        quantized = qnn.QuantLinear(layer.in_features, layer.out_features, bias=True, **options)
    else:
        kind = qnn.QuantConv1d if isinstance(layer, nn.Conv1d) else qnn.QuantConv2d
        names = "in_channels out_channels kernel_size stride padding dilation groups padding_mode"
        quantized = kind(
            **{name: getattr(layer, name) for name in names.split()}, bias=True, **options
        )
    with torch.no_grad():
        quantized.weight.copy_(layer.weight)
        quantized.bias.copy_(torch.zeros(()) if layer.bias is None else layer.bias)
    return quantized
