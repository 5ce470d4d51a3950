"""How the conducted runs of a study are getting on."""

import math
from dataclasses import dataclass

from ghc_ray.search.metering.call import Answer


@dataclass
class Tally:
    """A tally counts the calls that a study's conducted runs have planned, made and failed."""

    planned: int  # calls, at most
    earlier: int = 0  # those that an earlier command made
    made: int = 0  # with the earlier ones
    failed: int = 0
    first_error: str = ""
    best: float = math.inf

    def add(self, answer: Answer) -> None:
        """Count one answered call."""
        self.made += 1
        self.failed += bool(answer.error)
        self.first_error = self.first_error or answer.error or ""
        self.best = min(self.best, answer.feasible_cost)
