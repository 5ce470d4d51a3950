"""For each kind of space, a function that probes the cost and finds the moves, the start and the steering to use."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.informed import kempe, orders, reinsertion, repair
from ghc_ray.search.informed.affinity import CLASH, affinity_of, failing_when_empty, neighbours
from ghc_ray.search.informed.mates import mates_of
from ghc_ray.search.informed.prober import Prober, disregard, values_at, while_incomplete
from ghc_ray.search.informed.screening import screened_arm
from ghc_ray.search.steering.overrides import NO_OVERRIDES, SteeringOverrides
from ghc_ray.search.steering.weights import Rates
from ghc_ray.spaces.integers import Integers
from ghc_ray.spaces.lists.exchanges import exchange_arms
from ghc_ray.spaces.lists.space import Lists
from ghc_ray.spaces.move import Arm, Start
from ghc_ray.spaces.permutation import Permutation
from ghc_ray.spaces.space import Space
from ghc_ray.spaces.table import Table

MOST_CELLS = 30_000_000  # of the table that says which places take part in which entry
CHANGES = 100  # of each sampled solution, from which temperatures are found

# Shares of the proposals. Ruin and recreate takes the time of 30 others, or 200 if no links tell it where to look.
REINSERTING, REINSERTING_BLINDLY, SCREENING, CHAINING, REPAIRING = 0.05, 0.004, 0.9, 0.5, 0.2
SUPPLE = Rates(until=0.9, window=0.25)
FIRM = SUPPLE._replace(easing=0.2, calm=0.0)


class ProbedMoves(NamedTuple):
    """ProbedMoves holds the moves, the start and the overrides that probing has found for one part of a space."""

    steered: Sequence[Arm] = ()  # moves that join the usual ones
    fixed: Sequence[tuple[Arm, float]] = ()  # moves that keep a share of the proposals
    repairs: Sequence[tuple[Arm, float]] = ()  # and those that keep it while a constraint is broken
    start: Start | None = None
    overrides: SteeringOverrides = NO_OVERRIDES  # its temperatures, scale and rates


def _of_lists(space: Lists, prober: Prober, samples: Array, attempts: float) -> ProbedMoves | None:
    shape = space.shape
    if shape.n < 3 or shape.n * shape.nodes > attempts:
        return None
    mates = mates_of(prober, shape, samples[0], attempts)
    disregard(prober, mates.is_kept | failing_when_empty(prober, shape, samples[0]))
    while_incomplete(prober, True)
    affinity = affinity_of(prober, shape, samples[0])
    while_incomplete(prober, False)
    if not affinity:
        return None
    data = reinsertion.new_reinsertion(shape, prober, affinity, mates)
    fixed = [(reinsertion.reinsertion_arm(data), REINSERTING if affinity.is_exact else REINSERTING_BLINDLY)]
    found = ProbedMoves(exchange_arms(shape, affinity.near), fixed, (), reinsertion.greedy_start(data))
    if not (affinity.is_exact and affinity.spread > 0):
        return found
    hot, screened = 1.7 * affinity.spread, (screened_arm(shape, prober, affinity), SCREENING)
    return found._replace(fixed=[*fixed, screened], overrides=SteeringOverrides(hot=hot, cold=hot / 50, scale=4 * hot))


def _of_orders(space: Permutation, prober: Prober, samples: Array, attempts: float) -> ProbedMoves | None:
    has_repeats = len(set(samples[0, prober.start : prober.stop])) < space.size
    if has_repeats or not orders.FEWEST <= space.size <= attempts**0.5:
        return None
    if (worth := orders.links_of(prober, samples)) is None:
        return None
    near, spread = neighbours(worth, np.eye(space.size, dtype=bool), CLASH * (abs(worth).max() or 1))
    fixed = [(orders.rejoining_arm(prober, worth, near), SCREENING)]
    overrides = SteeringOverrides(hot=1.2 * spread, cold=0.05 * spread, scale=spread)
    return ProbedMoves(fixed=fixed, overrides=overrides) if spread else None


def _of_values(space: Integers, prober: Prober, samples: Array, attempts: float) -> ProbedMoves | None:
    """Probe a space of values.

    Only constraints whose entries each depend on a small part of the solution have anything to tell.
    """
    shape, cells = space.shape, (len(prober.held) - 1) * space.size
    if not 0 < cells <= MOST_CELLS or 2 * repair.CHANGES * space.size > attempts:
        return None
    takes_part = repair.places_by_entry(prober, shape, samples)
    takes_part[2 * takes_part.sum(axis=1) > len(shape.free)] = False
    may_have_pairs = shape.k > 2 and space.size**2 <= attempts and not isinstance(space, Table)
    must_differ = kempe.pairs_that_must_differ(prober, samples[0]) if may_have_pairs else np.zeros((0, 0), bool)
    if not (takes_part.any() or must_differ.any()):
        return None
    repairs = [(repair.repair_arm(prober, space, takes_part), REPAIRING)] * bool(takes_part.any())
    if not must_differ.any():
        return ProbedMoves(repairs=repairs, overrides=SteeringOverrides(rates=SUPPLE))
    if not kempe.keeps_the_constraints(prober, chains := kempe.kempe_arm(shape, must_differ), samples):
        return ProbedMoves([chains], repairs=repairs, overrides=SteeringOverrides(rates=SUPPLE))
    # Chains of pairs lead through the feasible solutions, so the run can stay among them while it is hot.
    large, small = _changes_in_the_cost(prober, samples)
    overrides = SteeringOverrides(hot=1.5 * large, cold=0.3 * small, scale=40 * large, rates=FIRM)
    return ProbedMoves(fixed=[(chains, CHAINING)], repairs=repairs, overrides=overrides)


def _changes_in_the_cost(prober: Prober, samples: Array) -> tuple[float, float]:
    """Return the root mean square of the changes in cost when one place changes, and the size that a tenth stay below.

    Both are 0 if there are none.
    """
    changes, rng = [], np.random.default_rng(0)
    for x, other in zip(samples.copy(), np.roll(samples, 1, axis=0), strict=True):
        costs = [values_at(prober, x)[0]]
        for place in prober.start + rng.permutation(prober.stop - prober.start)[:CHANGES]:
            x[place] = other[place]
            costs.append(values_at(prober, x)[0])
        changes += [abs(b - a) for a, b in itertools.pairwise(costs) if 1e-12 * abs(a) < abs(b - a) < math.inf]
    return (math.hypot(*changes) / len(changes) ** 0.5, float(np.quantile(changes, 0.1))) if changes else (0.0, 0.0)


class Finder(Protocol):
    """A Finder probes one kind of space from random solutions, within so many attempts, and reports its structure."""

    def __call__(self, space: Any, prober: Prober, samples: Array, attempts: float, /) -> ProbedMoves | None: ...


def finders(has_constraints: bool) -> dict[type[Space], Finder]:
    """Return the Finder for each kind of space in which probing may find structure."""
    found: dict[type[Space], Finder] = {Lists: _of_lists, Integers: _of_values, Table: _of_values}
    return found if has_constraints else found | {Permutation: _of_orders}
