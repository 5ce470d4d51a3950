"""Short random walks, which show how costs differ between neighbours before any run starts."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.checkpoint import Failures
from ghc_ray.search.landscape import Landscape
from ghc_ray.spaces.mix import described
from ghc_ray.spaces.move import Move, no_delta, no_tables, no_update

WALKS, STEPS = 10, 20
CHECKED_STEPS = 200  # of the one walk on which a user's move is checked


class WalkStep(NamedTuple):
    """A WalkStep is one move of a walk, from x to y."""

    x: Array
    y: Array
    delta: float  # the move's own, if it has one
    describe: Callable[[], object]  # gives the proposal, for a message


def samples(landscape: Landscape, seed: int, failures: list[Exception]) -> Iterator[tuple[float, float]]:
    """Yield the finite costs before and after the steps of random walks. Any failures are added to `failures`."""
    if landscape.settled:
        return
    key = keys(seed, np.arange(WALKS), Stream.SAMPLES).T
    step = entry(_step(landscape.move))
    # Each walk keeps one draw of the noise, so that differences are those of the designs.
    noise = draws(key, -1)
    x = first_solutions(landscape, seed)
    costs, errors = _true_costs(landscape, x, noise)
    failures += errors.values()
    if np.isnan(costs).all():
        return
    for index in range(1, STEPS + 1):
        y = x.copy()
        for row, word in zip(y, draws(key, index), strict=True):
            step(row, landscape.data.move, word, True)
        new_costs, errors = _true_costs(landscape, y, noise)
        failures += errors.values()
        for i in np.flatnonzero(np.isfinite(costs) & np.isfinite(new_costs)):
            yield costs[i], new_costs[i]
        onward = np.isfinite(new_costs) | ~np.isfinite(costs)
        x[onward], costs[onward] = y[onward], new_costs[onward]


def _true_costs(landscape: Landscape, rows: Array, noise: Array) -> tuple[Array, Failures]:
    """Whatever any constraints say, since their weights are scaled to the cost's changes."""
    costs, values, failures = landscape.measure(rows, noise)
    return values[:, 0] if landscape.constraints else costs, failures


def first_solutions(landscape: Landscape, seed: int) -> Array:
    """Return the solutions that the walks start from."""
    return landscape.starts(draws(keys(seed, np.arange(WALKS), Stream.SAMPLES).T, 0))


def walk(landscape: Landscape, seed: int, steps: int) -> Iterator[WalkStep]:
    """Yield the steps of one unbroken walk, on which the move has to keep up its tables."""
    step = entry(_step(landscape.move))
    x = first_solutions(landscape, seed)[0]
    for index, word in enumerate(draws(keys(seed, 0, Stream.SAMPLES)[0], np.arange(1, steps + 1))):
        y = x.copy()
        proposal, delta = step(y, landscape.data.move, word, index == 0)
        yield WalkStep(x, y, delta, functools.partial(described, landscape.arm, x, word, proposal))
        x = y


def take_step(landscape: Landscape, x: Array, word: int) -> None:
    """Change x by the move that a random word stands for."""
    entry(_step(landscape.move))(x, landscape.data.move, word, True)


@functools.cache
def _step(move: Move) -> Function:
    propose, apply, delta = move.propose, move.apply, move.delta or no_delta
    prepare, update = move.prepare or no_tables, move.update or no_update

    @fuse
    def step(x: Array, data: object, word: int, first: bool) -> tuple[object, float]:
        if first:
            prepare(x, data)
        proposal = propose(x, data, Random(word))
        d = float(delta(x, data, proposal))
        update(x, data, proposal)
        apply(x, data, proposal)
        return proposal, d

    return step
