"""When decisions become an alarm."""

from dataclasses import dataclass

from edge_sdk._base import require
from edge_sdk._bundle.input_recipe import InputRecipe
from edge_sdk._native import Alarm


@dataclass(frozen=True)
class AlarmPolicy:
    threshold: float = 0.5
    k: int = 4
    n: int = 5
    refractory_seconds: float = 1800.0

    def __post_init__(self) -> None:
        require(0 <= self.threshold <= 1, f"The threshold is {self.threshold}; use 0 to 1.")
        require(1 <= self.k <= self.n <= 1000, f"{self.k} of {self.n} needs 1 <= k <= n <= 1000.")
        require(0 <= self.refractory_seconds <= 1e7, "refractory_seconds must be from 0 to 1e7.")

    def start(self, recipe: InputRecipe) -> Alarm:
        """An alarm whose clock counts samples at the recipe's rate."""
        return Alarm(*self.in_samples(recipe))

    def in_samples(self, recipe: InputRecipe) -> tuple[float, int, int, int, int]:
        """As the core takes it: threshold, k, n, step and refractory period."""
        refractory = round(self.refractory_seconds * recipe.sample_rate)
        return self.threshold, self.k, self.n, recipe.step_samples, refractory
