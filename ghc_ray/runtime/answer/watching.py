"""Following a search while it runs: showing its progress, and handing the best so far to the user's function."""

import math
import time
from collections.abc import Callable

from ghc_ray.runtime.answer.solved import Solved, so_far
from ghc_ray.search.checkpoint import Progress
from ghc_ray.search.merit import INFEASIBLE
from ghc_ray.study.configuration import Configuration

TELL_SECONDS = 0.2  # between two calls of the user's function
Listener = Callable[[Solved], object]  # if it returns true, the run ends


class Watch:
    """A watch is called with a search's progress.

    It records each gain, and ends the search as Ctrl-C would if the user's listener says so.
    """

    def __init__(
        self, configuration: Configuration, show: Callable[[Progress], None], listener: Listener | None
    ) -> None:
        self._configuration, self._show, self._listener = configuration, show, listener
        self._began, self._due = math.inf, 0.0
        self.was_told_to_end = False
        self._gains: list[tuple[float, float]] = []  # the seconds and the best cost, whenever that has fallen

    def history(self, best_cost: float) -> list[tuple[float, float]]:
        """Return the seconds and the best cost at each gain. Call it when the search has ended, with its result."""
        return [*self._gains, (max(0.0, time.monotonic() - self._began), best_cost)]

    def __call__(self, progress: Progress) -> None:
        self._show(progress)
        # Workers may take long to start, which is no part of the search.
        self._began = min(self._began, time.monotonic())
        elapsed = time.monotonic() - self._began
        cost = progress.best if progress.best < INFEASIBLE else math.inf
        if not self._gains or cost < self._gains[-1][1]:
            self._gains.append((elapsed, cost))
        if self._listener and elapsed >= self._due and (best := so_far(self._configuration, progress, elapsed)):
            self.was_told_to_end = bool(self._listener(best))
            self._due = time.monotonic() - self._began + TELL_SECONDS
            if self.was_told_to_end:
                raise KeyboardInterrupt
