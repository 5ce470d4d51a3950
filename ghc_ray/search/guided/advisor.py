"""What a guided run asks of its advisor. The advice depends on the history and on the random numbers alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours
from ghc_ray.search.metering.call import Call
from ghc_ray.search.outcome import FINAL_DRAWS
from ghc_ray.search.verdict import Verdict

SPREAD = 15  # first designs; up to twice as many where there are more parameters

Choose = Callable[[int, Neighbours], Array]  # gives up to this many designs


class Caller(Protocol):
    """This is the run, as far as an advisor needs it to end a noisy search."""

    @property
    def left(self) -> int:
        """The calls that the budget still has."""

    @property
    def has_stopped(self) -> bool:
        """Whether the run has reached a target at which it is to stop."""

    def go_on(self, choose: Choose, reserved: int) -> list[Call]:
        """Make one round of calls for the history, and leave at least `reserved` of the budget."""

    def draws(self, rows: Array, indices: Array) -> list[Call]:
        """Call these designs with the noise of these indices, outside the history."""


class Winner(NamedTuple):
    """The Winner is the design that a run reports."""

    call: Call  # the first that tried it
    draws: list[Call]  # under noise, those that value it
    verdict: Verdict | None = None  # on its noisy constraints


class Advisor(ABC):
    """An Advisor chooses the designs that a guided run calls, and under noise the one that it reports."""

    selection_share = 0.15  # under noise: of the calls, which pick among the best designs
    repeats = False  # whether it may choose a design that has been tried

    def __init__(self, history: History) -> None:
        self._history = history

    @abstractmethod
    def choose(self, count: int, neighbours: Neighbours) -> Array:
        """Return the designs to call next. They are fewer only if the space has no more."""

    @abstractmethod
    def conclude(self, caller: Caller, final: int) -> Winner:
        """Spend the rest of a noisy run's budget on picking a design, and the `final` calls on valuing it."""

    def revalue(self, caller: Caller, winner: Winner) -> Winner:
        """Spend the rest on further draws of the winner, where a raised budget is too little to pick another."""
        rows = np.tile(winner.call.request.solution, (caller.left, 1))
        return winner._replace(draws=[*winner.draws, *caller.draws(rows, FINAL_DRAWS + np.arange(len(rows)))])

    def _any_new(self, best: Array, reach: float, neighbours: Neighbours) -> Array | None:
        """Return a new neighbour of the best design, or else of any.

        Give up when a last unknown design would surely have shown.
        """

        def ever_wider() -> Iterator[Array]:
            rows, rng = self._history.rows, neighbours.rng
            for count in (1, 8, 64):
                yield neighbours.near(np.tile(best, (count, 1)), reach)
            for _ in range(20 + len(rows) // 5):
                yield neighbours.near(neighbours.near(rows[rng.integers(len(rows), size=256)], 1), 1)
                yield neighbours.near(rows[rng.integers(len(rows), size=256)], 1)

        return next((row for rows in ever_wider() for row in self._new(rows)), None)

    def _new(self, rows: Array) -> Array:
        return rows[self._history.are_new(rows)]
