"""Many candidates at once: first designs, and neighbours at mixed distances."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.random import Random
from ghc_ray.search.landscape import Landscape
from ghc_ray.spaces.geometry import Geometry
from ghc_ray.spaces.move import Move, no_tables

FAR, FAR_SHARE = 0.4, 0.2  # some steps always have this length, as a share of a parameter's range
STRUCTURAL_SHARE = 0.6  # of the neighbours come from the space's own moves, if it has free places too


@dataclass
class Neighbours:
    """This draws candidate designs. It varies the free places itself, and all others by the landscape's move."""

    landscape: Landscape
    geometry: Geometry
    rng: np.random.Generator

    def starts(self, count: int, *, uniform: bool = False) -> Array:
        """Draw so many starting solutions."""
        return self.landscape.starts(self._words(count), uniform=uniform).astype(np.int64)

    def spread(self, count: int) -> Array:
        """Draw a Latin hypercube, in which each free place goes evenly through its range."""
        geometry, shape = self.geometry, (count, len(self.geometry.counts))
        shares = (np.argsort(self.rng.random(shape), axis=0) + self.rng.random(shape)) / count
        even = geometry.solutions(geometry.at_shares(shares))
        return np.where(geometry.is_free, even, self.starts(count, uniform=True))

    def near(self, parents: Array, reach: float) -> Array:
        """Draw a neighbour of each parent. Most steps in numbers are at most `reach` of their range."""
        if not self.geometry.is_free.any():
            return self.moved(parents, self.rng.geometric(0.75, len(parents)))
        rows = self._stepped(parents, reach)
        if self.geometry.has_structure:
            count = int(STRUCTURAL_SHARE * len(rows))
            rows[:count] = self.moved(parents[:count], self.rng.geometric(0.6, count))
        return rows

    def anywhere(self, count: int) -> Array:
        """Designs from the whole space; but where there are no free places, ones that the run could start from."""
        if not self.geometry.is_free.any():
            return self.moved(self.starts(count), self.rng.geometric(0.1, count))
        return self.spread(count) if self.geometry.has_structure else self._uniform(count)

    def extent(self, rows: Array, centre: Array) -> float:
        """Return how far these designs typically lie from a centre, as a share of each range of numbers."""
        is_number = self.geometry.is_free & self.geometry.is_ordered
        shares = self.geometry.shares(np.vstack([centre, rows]))[:, is_number]
        return math.sqrt(np.square(shares[1:] - shares[0]).sum() / max(1, shares[1:].size)) + 1e-9

    def around(self, parents: Array, reach: float, others: Array | None = None) -> Array:
        """Draw a neighbour of each parent, whose numbers are up to about `reach` of their ranges away.

        Half of the steps take their shape from the scatter of the `others`, which tends to follow a valley.
        """
        geometry, rng, count = self.geometry, self.rng, len(parents)
        if not geometry.is_free.any():
            return self.near(parents, reach)
        is_changed = rng.random(parents.shape) < np.maximum(rng.random((count, 1)) * 1.5, 1 / parents.shape[1])
        steps = rng.normal(size=parents.shape) * is_changed * reach * 2 * 0.1 ** rng.random((count, 1))
        if others is not None:
            scatter = (shares := geometry.shares(others)) - shares.mean(axis=0)
            weights = rng.normal(size=(count // 2, len(others))) / math.sqrt(len(others))
            steps[::2][: count // 2] = weights @ scatter * 2 * 0.1 ** rng.random((count // 2, 1))
        is_open = geometry.is_free & geometry.is_active(parents)
        ends = geometry.solutions(geometry.at_shares((geometry.shares(parents) + steps).clip(0, 1)))
        rows = np.where(is_open & geometry.is_ordered, ends, parents)
        if geometry.is_coarse:  # a short step changes no text, no structure and no number with few values
            rows[: count // 4] = self.near(rows[: count // 4], reach)
        return np.asarray(rows)

    def moved(self, parents: Array, steps: Array) -> Array:
        """Return each parent after so many of the problem's own moves."""
        if self.landscape.settled:  # the move has nothing to propose
            return parents.copy()
        rows = parents.astype(self.landscape.dtype)
        entry(_walking(self.landscape.move))(rows, self.landscape.data.move, steps, self._words(int(steps.sum())))
        return rows.astype(np.int64)

    def redrawn(self, parents: Array) -> Array:
        """Return each parent with any value in one free place, which may lie beyond a ridge."""
        is_changed = self._one_of(self.geometry.is_free & self.geometry.is_active(parents))
        return np.where(is_changed, self.rng.integers(self.geometry.counts.clip(1), size=parents.shape), parents)

    def crossed(self, parents: Array, donors: Array) -> Array:
        """Return each parent with some of its free places taken from its donor."""
        return np.where(self.geometry.is_free & (self.rng.random(parents.shape) < 0.3), donors, parents)

    def shifted(self, parents: Array, heads: Array, tails: Array) -> Array:
        """Along the difference of two good designs, which tends to follow a valley."""
        geometry = self.geometry
        start, head, tail = map(geometry.positions, (parents, heads, tails))
        ends = np.round(start + self.rng.random((len(start), 1)) * (head - tail)).astype(np.int64)
        is_changed = geometry.is_free & geometry.is_ordered
        return geometry.solutions(np.where(is_changed, ends.clip(0, geometry.counts - 1), start))

    def _stepped(self, parents: Array, reach: float) -> Array:
        """Step some places of each parent.

        Both the number of places and the length of the steps are even on a logarithmic scale.
        """
        geometry, rng, counts, column = self.geometry, self.rng, self.geometry.counts.clip(2), (len(parents), 1)
        is_open = geometry.is_free & geometry.is_active(parents)
        size = is_open.sum(axis=1, keepdims=True).clip(1)
        is_changed = is_open & (rng.random(parents.shape) < 0.8 * (size + 1.0) ** rng.random(column) / size)
        is_changed &= geometry.is_ordered | (rng.random(parents.shape) < 0.5)
        is_changed |= self._one_of(is_open)
        least = min(reach, 0.5 / counts.max(where=~geometry.is_fine, initial=2))
        length = np.where(rng.random(column) < FAR_SHARE, FAR, least * (reach / least) ** rng.random(column))
        steps = rng.normal(size=parents.shape) * length * counts
        are_few = is_changed.sum(axis=1, keepdims=True) < 3  # then rounding must not undo them
        steps = np.where(are_few & (np.abs(steps) < 1), np.sign(steps), np.round(steps)).astype(np.int64)
        start = geometry.positions(parents)
        others = (start + rng.integers(1, counts, parents.shape)) % counts
        ends = np.where(geometry.is_ordered, (start + steps).clip(0, counts - 1), others)
        return geometry.solutions(np.where(is_changed, ends, start))

    def _uniform(self, count: int) -> Array:
        """Draw uniform designs, with some numbers at their bounds, where optima often lie."""
        shares = self.rng.uniform(-0.05, 1.05, (count, len(self.geometry.counts))).clip(0, 1)
        return self.geometry.solutions(self.geometry.at_shares(shares))

    def _one_of(self, flags: Flags) -> Flags:
        luck = np.where(flags, self.rng.random(flags.shape), -math.inf)
        return np.asarray(flags & (luck == luck.max(axis=1, keepdims=True)))

    def _words(self, count: int) -> Array:
        return self.rng.integers(2**64, size=count, dtype=np.uint64)


@functools.cache
def _walking(move: Move) -> Function:
    propose, apply, prepare = move.propose, move.apply, move.prepare or no_tables

    @fuse
    def walk(rows: Array, data: object, steps: Array, words: Array) -> None:
        used = 0
        for i in range(len(rows)):
            for _ in range(steps[i]):
                prepare(rows[i], data)
                apply(rows[i], data, propose(rows[i], data, Random(words[used])))
                used += 1

    return walk
