"""int8 against fp32 at the papers' sizes: graph size, and a whole window in ONNX Runtime."""

from collections.abc import Iterator
from functools import partial

from edge_sdk._bundle import read_bundle
from edge_sdk._runtime import Pipeline
from edge_training._fitting import load_run
from measuring import interleaved_ms, print_hardware, table
from specimens import paper_specimens


def rows() -> Iterator[list[str]]:
    for model, run in paper_specimens().items():
        window = load_run(run).validation.windows[0]
        bundles = {p: read_bundle(run / f"{p}.edge") for p in ("fp32", "int8")}
        kb = {
            p: sum(len(b.members[name]) for name in b.manifest.graph_names("cpu")) / 1000
            for p, b in bundles.items()
        }
        ms = interleaved_ms(
            {p: partial(Pipeline(b, "cpu").inference.logit, window) for p, b in bundles.items()},
            100,
        )
        floats = bundles["int8"].manifest.provenance["float_layers"]
        yield [
            f"`{model}`",
            f"{kb['fp32']:,.0f} → {kb['int8']:,.0f}",
            f"{kb['fp32'] / kb['int8']:.1f}×",
            f"{ms['fp32']:.2f} → {ms['int8']:.2f}",
            f"{ms['fp32'] / ms['int8']:.2f}×",
            str(list(floats.values()).count("sensitive")),
        ]


if __name__ == "__main__":
    print_hardware()
    table(
        ["Paper size", "Graph, kB", "Smaller", "Window, ms", "Faster", "Sensitive layers"], rows()
    )
