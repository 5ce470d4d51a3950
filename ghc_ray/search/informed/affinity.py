"""Which items belong beside each other in lists, found by costing lists that hold only one or two of them.

With f(...) for what such a list adds to the cost, the link from a to b is worth f(a, b) - (f(a) + f(b)) / 2, and that
between a and an anchor f(a) / 2. If a list's cost is a sum over its neighbouring pairs, its links add up to just that.
"""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.journal import new_journal
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.informed.prober import Prober, attempt, undo, values_at, violation_rise
from ghc_ray.search.landscape import build_from
from ghc_ray.spaces.integers import is_allowed
from ghc_ray.spaces.lists import links
from ghc_ray.spaces.lists.links import Shape, put_after
from ghc_ray.spaces.move import Start

NEAR = 50  # neighbours of an item
CLASH = 1000.0  # a pair that breaks a constraint by itself is worth so many times the dearest other link
SAMPLES = 8  # random solutions, on which what holds for small lists is checked
BALANCINGS = 12  # rounds that find what each item brings to all of its links
OUT, IN = range(2)
_COST, _VIOLATION, _STRAIN = range(3)


class Affinity(NamedTuple):
    """An Affinity holds what probing has shown of the links between the nodes of lists."""

    worth: Array  # by node, other node, and OUT or IN: of the link to the other node, or from it
    near: Array  # for each item, the others that belong beside it, the closest first
    ranks: Array  # by item: its least cost alone, that with the opposite sign, and the same for its load on constraints
    is_orderless: Array  # by entry of the constraints: it does not depend on the order within lists
    is_exact: bool  # the links add up to the cost
    spread: float  # by how much the link to an item's fifth neighbour is dearer than its cheapest, on average


def affinity_of(prober: Prober, shape: Shape, x: Array) -> Affinity | None:
    """Probe the links, or return None if incomplete lists have no known cost. Other parts stay as they are in x."""
    n, k, x = shape.n, shape.nodes - shape.n, x.copy()
    entry(links.empty)(x[prober.start : prober.stop], shape)
    if not np.isfinite((nothing := values_at(prober, x))[np.r_[True, prober.is_heeded]]).all():
        return None
    alone, pairs = np.full((3, n, k), math.inf), np.full((2, n, n), math.inf, np.float32)
    entry(_probe)(prober, shape, alone, pairs)
    if not np.isfinite(alone[_COST]).any(axis=1).all():
        return None
    worth = _by_nodes(pairs[_COST], alone[_COST] / 2)
    clashes = _by_nodes(pairs[_VIOLATION] > 0, alone[_VIOLATION] > 0) | ~np.isfinite(worth)
    is_exact, is_orderless = _checked(prober, shape, x, worth, nothing[0])
    worth[~np.isfinite(worth)] = 0
    clash, least = CLASH * (abs(worth).max() or 1), alone.min(axis=2)
    near, spread = neighbours(worth[:n, :n], clashes[:n, :n], clash)
    worth += np.float32(clash) * clashes
    ranks = np.array([least[_COST], -least[_COST], -least[_STRAIN]])
    return Affinity(np.stack([worth, worth.T], axis=2), near, ranks, is_orderless, is_exact, spread)


def failing_when_empty(prober: Prober, shape: Shape, x: Array) -> Array:
    """Return for each constraint whether it fails on empty lists, as one does that looks up its items."""
    x, follower, found = x.copy(), prober.follower, np.zeros(len(prober.ends), bool)
    entry(links.empty)(x[prober.start : prober.stop], shape)
    for constraint in range(len(found)):
        follower.left_out[:] = np.arange(len(found)) != constraint
        found[constraint] = np.isnan(values_at(prober, x)[0])
    follower.left_out[:] = 0
    return found


def _by_nodes(pairs: Array, alone: Array) -> Array:
    """Join the table of the items with each other and that of the items with the anchors into one square table."""
    k = alone.shape[1]
    return np.block([[pairs, alone.astype(pairs.dtype)], [alone.T.astype(pairs.dtype), np.zeros((k, k), pairs.dtype)]])


def _checked(prober: Prober, shape: Shape, x: Array, worth: Array, of_nothing: float) -> tuple[bool, Array]:
    """Check on random solutions whether the links add up to the cost, and which entries stay when all lists are
    reversed.
    """
    words = draws(keys(0, np.arange(SAMPLES), Stream.SAMPLES).T, 0)
    samples = build_from(Start(links.scatter, shape), words, 3 * shape.nodes).reshape(SAMPLES, 3, -1)
    forward, backward = (
        np.array([values_at(prober, np.concatenate([x[: prober.start], *part, x[prober.stop :]])) for part in parts])
        for parts in (samples, samples[:, [0, 2, 1]])
    )
    terms = worth[np.arange(shape.nodes), samples[:, 1]].astype(float)
    with np.errstate(invalid="ignore"):
        is_exact = (abs(forward[:, 0] - of_nothing - terms.sum(axis=1)) <= 1e-4 * abs(terms).sum(axis=1)).all()
    return bool(is_exact), np.isclose(forward, backward).all(axis=0)[1:]


def neighbours(worth: Array, clashes: Array, clash: float) -> tuple[Array, float]:
    """Return each item's nearest items, and the usual gap between its first and its fifth.

    What an item brings to all of its links, such as its own duration, is taken out first. Ties fall at random.
    """
    apart = np.where(clashes & clashes.T, np.float32(clash), (worth + worth.T) / 2)
    own = np.zeros(len(apart), np.float32)
    for _ in range(BALANCINGS):
        least = (apart - own).min(axis=1)
        own = np.where(least < clash / 2, (own + least) / 2, 0)
    apart -= own + own[:, None]
    np.fill_diagonal(apart, math.inf)
    width, shuffled = min(NEAR, len(apart) - 1), np.random.default_rng(0).permutation(len(apart))
    near = np.zeros((len(apart), width), np.int32)
    for item, row in enumerate(apart):
        others = np.roll(shuffled, item * width)
        near[item] = others[np.argsort(row[others], kind="stable")[:width]]
    first, fifth = (apart[np.arange(len(apart)), near[:, rank]] for rank in (0, min(4, width - 1)))
    steps = (fifth - first)[fifth < clash / 2]
    spread = float(steps.mean()) if len(steps) else 0.0
    return near, spread if spread > 1e-5 * clash / CLASH else 0.0


@fuse
def _probe(prober: Prober, shape: Shape, alone: Array, pairs: Array) -> None:
    """Measure what each item and each pair of items is worth.

    A pair is tried in the list where its two items strain the constraints least.
    """
    n, k = shape.n, shape.nodes - shape.n
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    for a in range(n):
        for home in range(k):
            if is_allowed(shape.homes, a, home):
                undo(prober, y)
                put_after(y, shape, a, n + home)
                alone[_COST, a, home] = attempt(prober, y) - prober.held[0]
                alone[_VIOLATION, a, home] = violation_rise(prober)
                strain = 0.0 if alone[_COST, a, home] < math.inf else math.inf
                for place in range(prober.changed[0]):
                    j = prober.changed[place + 1]
                    strain += prober.follower.values[j + 1] if prober.is_heeded[j] else 0.0
                alone[_STRAIN, a, home] = strain
    for a in range(n):
        for b in range(n):
            home, least = -1, math.inf
            for each in range(k * (a != b)):
                if alone[_STRAIN, a, each] + alone[_STRAIN, b, each] < least:
                    home, least = each, alone[_STRAIN, a, each] + alone[_STRAIN, b, each]
            if home >= 0:
                undo(prober, y)
                put_after(y, shape, a, n + home)
                put_after(y, shape, b, a)
                cost, violation = attempt(prober, y) - prober.held[0], violation_rise(prober)
                pairs[_COST, a, b] = cost - (alone[_COST, a, home] + alone[_COST, b, home]) / 2
                pairs[_VIOLATION, a, b] = (
                    violation - max(0, alone[_VIOLATION, a, home]) - max(0, alone[_VIOLATION, b, home])
                )
