"""What takes a population from one generation to the next."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

from ghc_ray.common.arrays import Array
from ghc_ray.search.checkpoint import NO_CHECKPOINTS, Checkpointer, Failures
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.ohc.population import PopulationPlan, Populations, Scratch, drop_uncosted, new_scratch


class Workers(Protocol):
    """Workers do a generation's work on its designs. Each design comes with a random word, and failures are by row."""

    def evaluate(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        """Return the designs' costs."""

    def improve(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        """Return the designs that short runs make of these."""


@dataclass
class Reproduction(ABC):
    """A Reproduction takes populations from one generation to the next. By default it is its own `Workers`."""

    landscape: Landscape
    plan: PopulationPlan
    M: int
    uses_workers: ClassVar[bool] = True  # a generation's work can be shared out

    def first_designs(self, words: Array) -> Array:
        """Return the first designs, from a row of words for each run. Each run's first is GHC's start."""
        landscape = self.landscape
        x = landscape.starts(words.ravel(), uniform=landscape.from_given and not landscape.settled)  # no repeats
        x[:: words.shape[1]] = landscape.starts(words[:, 0].copy())
        return x

    def compile(self, nobody: Populations) -> None:
        """Compile the loops by running them on no populations."""
        self.advance(nobody, 0)

    @abstractmethod
    def advance(
        self,
        populations: Populations,
        stop: int,
        workers: Workers | None = None,
        checkpointer: Checkpointer = NO_CHECKPOINTS,
    ) -> Failures:
        """Take every island to the generation `stop`, and say why any of them failed."""

    def cut_short(self, populations: Populations) -> None:
        """After Ctrl-C, leave every design with its true cost."""
        drop_uncosted(populations)

    def evaluate(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        """Return the costs of these designs, and the failures among them."""
        return self.landscape.evaluate(rows, words)

    def improve(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        """Return these designs after their short runs, and the failures among them.

        By default there are no such runs.
        """
        return rows, {}

    @functools.cached_property
    def scratch(self) -> Scratch:
        """The working memory that a generation needs."""
        return new_scratch(self.M, self.landscape.size, self.landscape.dtype)
