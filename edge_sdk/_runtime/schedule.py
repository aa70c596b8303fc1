"""When decisions fall due, so that a source can sleep until then."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    window: int
    step: int
    """Both in samples at the model's rate, which is the source's times `up` over `down`."""
    up: int
    down: int
    start: int = 0
    """Where in the monitor's stream the source's first sample stands."""

    def samples_until_decision(self, delivered: int, later: int = 0) -> int:
        """The next, or the one `later` than it. Steps count in the first window too."""
        position = self.start + delivered
        made = -(-position * self.up // self.down)
        end = made + (self.window - made - 1) % self.step + 1 + later * self.step
        return (end - 1) * self.down // self.up + 1 - position
