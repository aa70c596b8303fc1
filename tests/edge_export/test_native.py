import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from edge_export._lower import NoNativeForm, lower_native
from edge_export._lower.tracing import Skeleton, to_onnx
from edge_sdk import EdgeError, Monitor
from edge_sdk._backends import NativeRunner, check_backend
from edge_sdk._bundle import read_bundle
from edge_sdk._runtime import Pipeline
from made_up import CHANNELS
from native_models import ELECTRODES, assert_same_events, eventful, rows_in_python, trained

RAMP = torch.linspace(-1, 2, 11)
MATRIX = torch.linspace(-1, 1, 11 * 13).reshape(11, 13)
GRAPHS = {
    "transposes": lambda x: x.transpose(2, 3).reshape(1, -1)[:, 5::3],
    "four loops": lambda x: x.reshape(3, 3, 3, 11).permute(3, 1, 0, 2)[:, :2, :2] * 2,
    "broadcasts": lambda x: (1 - x * RAMP) / (2 + x.mean(2, keepdim=True).abs()),
    "high-pass": lambda x: torch.cat([x[:, :1], x[:, 1:] - 0.9 * x[:, :-1]], 1).clamp(min=-0.5),
    "reductions": lambda x: x.amax((1, 3)) + x.sum((1, 3)) - x.amin(3).mean(1),
    "compression": lambda x: -x.sign() * (x.abs() + 1).log() ** 2,
    "matrix": lambda x: (x[:, :, 1::2] @ MATRIX).relu()[:, 1],
    "strided matrix": lambda x: x[:, :, :, 0:1].expand(1, 3, 9, 11) @ MATRIX,
    "pieces": lambda x: torch.maximum(*x.split([1, 1, 1], 1)[:2]).clamp(-0.3, 0.3).flatten(),
    "nothing": lambda x: x[:, 1],
}


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def program_of(function):
    return lower_native(Skeleton(to_onnx(Function(function), (1, 3, 9, 11)), {}), {})


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_gives_what_torch_gives(name):
    x = torch.randn(1, 3, 9, 11, generator=torch.Generator().manual_seed(0))
    got = NativeRunner(program_of(GRAPHS[name])).run(x.numpy())
    np.testing.assert_allclose(got, GRAPHS[name](x), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (torch.tanh, "Tanh"),
        (lambda x: x[:, :, [0, 1, 5]], "Gather"),
        (lambda x: x.flip(3), "Slice"),
    ],
)
def test_anything_else_is_named(function, reason):
    with pytest.raises(NoNativeForm, match=reason):
        program_of(function)


@pytest.fixture(
    scope="module",
    params=[("wearable", "int8"), ("edge", "int8"), ("edge", "fp16")],
    ids="-".join,
)
def model(request, tmp_path_factory):
    return trained(tmp_path_factory.mktemp("native"), *request.param)


@pytest.mark.parametrize(("labels", "rate"), [(CHANNELS, 256), (ELECTRODES, 250)])
def test_it_gives_onnx_runtimes_events(model, labels, rate):
    samples = eventful(labels, rate)
    assert_same_events(
        *(rows_in_python(model, samples, labels, rate, b) for b in ("native", "cpu"))
    )


def test_it_is_gated_preferred_and_loads_no_onnxruntime(model):
    held_out = read_bundle(model).manifest.held_out
    assert held_out["native"]["agreement"] == held_out["cpu"]["agreement"]
    program = (
        "import sys, edge_sdk; print(edge_sdk.Monitor.load(sys.argv[1]).backend); "
        "sys.exit('onnxruntime' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, model]) == b"native\n"


def test_a_program_that_is_wrong_is_refused_and_a_newer_one_passed_over(model):
    def changed(start, content):
        head = bundle.members["native/head.bin"]
        head = head[:start] + content + head[start + len(content) :]
        return replace(bundle, members={**bundle.members, "native/head.bin": head})

    bundle = read_bundle(model)
    with pytest.raises(EdgeError, match="damaged"):
        Pipeline(changed(16, b"\1\0\0\0"))
    with pytest.raises(EdgeError, match="self-test on the native"):
        Pipeline(
            replace(bundle, manifest=replace(bundle.manifest, self_test={"native": (1e-9,) * 3}))
        )
    pipeline = Pipeline(changed(4, b"\2"))
    assert pipeline.backend != "native" and "later release" in pipeline.backend_reason


def test_other_models_say_why_they_stay_on_onnx_runtime(cli, refused, tmp_path):
    bundle = trained(
        tmp_path, "edge", "fp32", model="cnn", training={"epochs": 1, "windows_per_epoch": 32}
    )
    assert Monitor.load(bundle).backend != "native"
    with pytest.raises(EdgeError, match="it has Conv"):
        Monitor.load(bundle, backend="native")
    assert "it has Conv" in refused("compile", bundle, "--target", "c", "--out", tmp_path / "c")
    assert "no_native_form" in json.dumps(json.loads(cli("inspect", bundle, "--json")[1]))


def test_doctor_can_try_it():
    assert "runs a program" in check_backend("native")
