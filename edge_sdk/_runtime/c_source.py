"""Writes a bundle's native model as constant data for `edge_monitor.h`."""

import re
from collections.abc import Iterable
from typing import get_args

import numpy as np

from edge_sdk._backends import version_of
from edge_sdk._base import require
from edge_sdk._bundle import NATIVE, SELF_TEST, Bundle, FrontEnd, sha256

_FORMAT = 1
_KEYWORDS = (
    "auto bool break case char class const continue default delete do double else enum extern "
    "false float for goto if inline int long main namespace new private public register restrict "
    "return short signed sizeof static struct switch template this true typedef union unsigned "
    "void volatile while"
)


def c_files(bundle: Bundle, name: str) -> dict[str, str]:
    """A header and a source file, by their names. `name` is also the model's in C."""
    require(
        bool(re.fullmatch("(?!edge_)[a-z][a-z0-9_]{0,62}", name)) and name not in _KEYWORDS.split(),
        f"{name!r} cannot name a model in C. Use lower-case letters, digits and _, and neither a "
        "keyword nor the prefix edge_.",
    )
    notice = f"/* Written by edge-sdk compile, from the bundle {sha256(bundle.pack())}. */\n"
    return {
        f"{name}.h": notice + _header(bundle, name),
        f"{name}.c": notice + _source(bundle, name),
    }


def _header(bundle: Bundle, name: str) -> str:
    return f"""#ifndef {name.upper()}_H
#define {name.upper()}_H

#include "edge_monitor.h"

#define {name.upper()}_CHANNELS {len(bundle.manifest.input.channels)}

#ifdef __cplusplus
extern "C" {{
#endif

extern const edge_model {name};

#ifdef __cplusplus
}}
#endif

#endif
"""


def _source(bundle: Bundle, name: str) -> str:
    manifest, recipe, split = bundle.manifest, bundle.manifest.input, bundle.manifest.split
    threshold, k, n, _, refractory = manifest.alarm.in_samples(recipe)
    counts = np.frombuffer(bundle.members[SELF_TEST], "<i2")
    arrays = [
        _array("char *const", f"{name}_labels", map(_string, recipe.channels)),
        _array("int", f"{name}_bins", recipe.bins or [0]),
        _array("int16_t", f"{name}_cases", counts),
        _array("double", f"{name}_expected", manifest.self_test[NATIVE]),
    ]
    programs = {"frame": "{NULL, 0}", "head": "{NULL, 0}"}
    for part, member in zip(programs, manifest.graph_names(NATIVE), strict=False):
        words = np.frombuffer(bundle.members[member], "<u4")
        arrays.append(_array("uint32_t", f"{name}_{part}", (f"{word:#x}u" for word in words)))
        programs[part] = f"{{{name}_{part}, {len(words)}}}"
    if any(version_of(bundle.members[member]) > 1 for member in manifest.graph_names(NATIVE)):
        arrays.append(
            "/* Makes the linker take what version 2 adds, which other firmware does without. */\n"
            f"const void *{name}_needs = &edge_program_version_2;\n"
        )
    path = [
        *(len(recipe.channels), "NULL", 0, 0, 0, 0, get_args(FrontEnd).index(recipe.front_end)),
        *(recipe.frame_samples, recipe.hop_samples, recipe.window_frames, recipe.step_frames),
        *(recipe.fft_size, f"{name}_bins", len(recipe.bins), recipe.highpass_hz, recipe.notch_hz),
        *(recipe.bridge_seconds, recipe.max_poor_channels),
    ]
    # In the struct's order and without designators, so that it compiles as C++ too.
    fields = {
        "format": _FORMAT,
        "labels": f"{name}_labels",
        "sample_rate": recipe.sample_rate,
        "input": f"{{{', '.join(map(str, path))}}}",
        "span": split.span if split else recipe.window_frames,
        "stride": split.stride if split else recipe.step_frames,
        **programs,
        "threshold": threshold,
        "k": k,
        "n": n,
        "refractory": refractory,
        "case_count": len(manifest.self_test[NATIVE]),
        "cases": f"{name}_cases",
        "case_probabilities": f"{name}_expected",
    }
    lines = "".join(f"    {value}, /* {field} */\n" for field, value in fields.items())
    model = f"const edge_model {name} = {{\n{lines}}};\n"
    return "\n".join([f'#include "{name}.h"\n', *arrays, model])


def _array(kind: str, name: str, values: Iterable[object]) -> str:
    texts = list(map(str, values))
    rows = "".join(f"    {', '.join(texts[i : i + 8])},\n" for i in range(0, len(texts), 8))
    return f"static const {kind} {name}[] = {{\n{rows}}};\n"


def _string(text: str) -> str:
    """A label comes from a user's file, and must not be able to end its literal."""
    plain = re.compile(rb"[A-Za-z0-9 _.:-]")
    bytes_ = (bytes([byte]) for byte in text.encode(errors="replace"))
    return '"' + "".join(b.decode() if plain.match(b) else f"\\{b[0]:03o}" for b in bytes_) + '"'
