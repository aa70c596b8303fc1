"""Synthetic samples in, known probabilities out: proves the front end and backend on a device."""

import math

import numpy as np

from edge_sdk._base import EdgeError
from edge_sdk._bundle import SELF_TEST, Bundle, InputRecipe
from edge_sdk._runtime.inference import Inference, to_probability
from edge_sdk._runtime.signal_path import WINDOW, open_path

CASE_SAMPLES = 509  # a prime, so that no two frames of the repeated case are alike
MICROVOLTS_PER_COUNT = 0.25


def self_test_probabilities(
    recipe: InputRecipe, inference: Inference, cases: bytes
) -> tuple[float, ...]:
    shape = len(recipe.channels), CASE_SAMPLES
    if not cases or len(cases) % (2 * math.prod(shape)):
        raise EdgeError("The bundle's self-test samples do not fit its channels. Export it again.")
    results = []
    for counts in np.frombuffer(cases, "<i2").reshape(-1, *shape):
        samples = counts.astype(np.float32) * np.float32(MICROVOLTS_PER_COUNT)
        path = open_path(recipe, recipe.channels, recipe.sample_rate)
        flags = 0
        while not flags & WINDOW:
            if path.position >= recipe.window_samples:
                raise EdgeError("The bundle's self-test samples give no window. Export it again.")
            _, flags = path.push(samples, path.position % CASE_SAMPLES)
        window = path.ring()[path.window_slot :][: recipe.window_frames]
        results.append(to_probability(inference.logit(window)))
    return tuple(results)


def run_self_test(bundle: Bundle, target: str, inference: Inference) -> None:
    expected = bundle.manifest.self_test.get(target, ())
    got = self_test_probabilities(bundle.manifest.input, inference, bundle.members[SELF_TEST])
    if len(got) != len(expected) or not all(map(_agrees, got, expected)):
        raise EdgeError(
            f"The bundle fails its self-test on the {target} backend: it gave {got}, not "
            f"{expected}. Do not use it here; try another backend or precision."
        )


def _agrees(got: float, expected: float) -> bool:
    """Compared as log-odds, where probabilities near 0 or 1 can still disagree."""
    if not 0 < expected < 1:
        return False
    got, expected = (math.log(p / (1 - p)) for p in (got, expected))
    return abs(got - expected) <= 0.2 + 0.05 * abs(expected)
