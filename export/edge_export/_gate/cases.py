"""Synthetic samples for a bundle's self-test: no recorded EEG goes into a bundle."""

import numpy as np

from edge_sdk._bundle import InputRecipe
from edge_sdk._runtime import CASE_SAMPLES, MICROVOLTS_PER_COUNT

# (background, rhythm) amplitudes in µV, and the rhythm's frequency in Hz
_CASES = ((20, 5, 10), (40, 25, 21), (60, 150, 4))


def self_test_cases(recipe: InputRecipe) -> bytes:
    random = np.random.default_rng(0)
    hz = np.fft.rfftfreq(CASE_SAMPLES, 1 / recipe.sample_rate)
    cases = []
    for background, rhythm, rhythm_hz in _CASES:
        phases = np.exp(2j * np.pi * random.random((2, len(recipe.channels), len(hz))))
        spectra = phases * np.array([1 / (1 + hz), 1 / (1 + (hz - rhythm_hz) ** 2)])[:, None]
        noise, wave = (x / x.std() for x in np.fft.irfft(spectra, CASE_SAMPLES))
        cases.append((background * noise + rhythm * wave) / MICROVOLTS_PER_COUNT)
    return np.round(cases).astype("<i2").tobytes()
