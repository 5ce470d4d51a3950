"""Comparing a follower with the user's own functions along a walk, before any run relies on it."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.linking import Link
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search import sampling
from ghc_ray.search.follower import SURE, UNKNOWN, go_to
from ghc_ray.search.landscape import Landscape

WALKS, CHECKS = 4, 12  # the stretches between checks double up to LONGEST, so a walk also reaches better solutions
LONGEST = 64
COMPLETE = 3  # solutions at which the functions that stay in Python are called too, since they may affect the others
MEASURABLE = 2e-5  # seconds, below which the time of a call is mostly that of making it from here


class Comparison(NamedTuple):
    """This holds what a follower and the user's functions gave for the same solutions, and how long they took.

    Each solution has a row, with the cost and then the constraints' entries, or NaN if there are none.
    """

    solutions: Array
    verdicts: Array
    ours: Array
    theirs: Array
    our_seconds: float  # that a typical solution took
    their_seconds: float

    @property
    def slowness(self) -> float:
        """The follower's time, with that of the solutions that it hands back, as a multiple of Python's."""
        return float(self.our_seconds / self.their_seconds + np.mean(self.verdicts == UNKNOWN))

    @property
    def is_slower(self) -> bool:
        """Whether the follower is measurably slower than Python."""
        return self.our_seconds > MEASURABLE and self.slowness > 1

    @property
    def is_identical(self) -> bool:
        """Whether the two agreed to the last bit, so that a run has the same rows with either."""
        is_sure = self.verdicts == SURE
        return np.array_equal(self.ours[is_sure], self.theirs[is_sure], equal_nan=True)


def compare(link: Link) -> Comparison:
    """Evaluate the solutions of a few short descents with both the follower and the user's functions."""
    follower, fast, rows = link.follower, link.written, list[tuple[object, ...]]()
    walks = zip(sampling.first_solutions(fast, 0), keys(0, np.arange(WALKS), Stream.SAMPLES), strict=False)
    for x, key in walks:
        words, to_beat = iter(draws(key, np.arange(1, CHECKS * LONGEST))), (np.inf, np.inf)
        for check in range(CHECKS):
            for _ in range(min(2**check, LONGEST)):
                y, follower.noise[0] = x.copy(), (word := next(words))
                if check and not fast.settled:
                    sampling.take_step(fast, y, word)
                started = time.perf_counter()
                verdict = go_to(y, follower, True)
                seconds, values = time.perf_counter() - started, follower.values.copy()
                standing = (np.inf, np.inf) if verdict == UNKNOWN else (np.maximum(values[1:], 0).sum(), values[0])
                if standing <= to_beat:
                    x, to_beat = y, standing
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                started = time.perf_counter()
                theirs = link.in_python(y, is_complete=len(rows) < COMPLETE)
                times = seconds, time.perf_counter() - started
            rows.append((y, verdict, values, theirs, times))
    solutions, verdicts, ours, theirs, all_times = map(np.array, zip(*rows, strict=True))
    return Comparison(solutions, verdicts, ours, theirs, *np.median(all_times, axis=0))


def places_changed(landscape: Landscape) -> float:
    """Return the mean number of places of the solution that a move changes."""
    if landscape.settled:
        return 0.0
    return float(np.mean([(step.x != step.y).sum() for step in sampling.walk(landscape, 0, 64)]))
