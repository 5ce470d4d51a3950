"""Orders whose cost is a sum over neighbouring items, such as a tour: finding those links, and moves that follow them.

A link is probed as in affinity.py. All other places of the order then hold item 0, which stands in for the anchor.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.journal import new_journal
from ghc_ray.jit.random import Random
from ghc_ray.search.informed.prober import Prober, attempt, chain_of, undo, values_at
from ghc_ray.search.informed.screening import REACH
from ghc_ray.spaces.move import Arm, Move
from ghc_ray.spaces.permutation import reverse_between

FEWEST = 8  # items
DRAWS = 64  # at most, for one proposal
NEAREST = 10  # neighbours that an item is joined to

# Two stretches that lie side by side, from `first` and from `cut` up to `stop`; and which of three reversals are made:
Proposal = tuple[int, int, int, int]
_FIRST, _SECOND, _BOTH = 1, 2, 4


class Rejoining(NamedTuple):
    prober: Prober
    worth: Array  # of the link from one item to another
    near: Array
    is_symmetric: bool
    places: Array  # of each item, when that was last worked out


def links_of(prober: Prober, samples: Array) -> Array | None:
    """Return the cost of each link between two items, or None unless links explain the samples' costs."""
    n, blank = prober.stop - prober.start, samples[0].copy()
    blank[prober.start : prober.stop], middle = 0, prober.start + n // 2

    def cost_with(*items: int) -> float:
        return values_at(prober, np.concatenate([blank[:middle], items, blank[middle + len(items) :]]))[0]

    def path(*items: int) -> float:
        return sum(cost_with(a, b) - (cost_with(a) + cost_with(b)) / 2 for a, b in itertools.pairwise(items))

    for sample, i in zip(samples, np.linspace(prober.start, prober.stop - 4, len(samples)).astype(int), strict=True):
        x = np.concatenate([blank[: prober.start], sample[prober.start : prober.stop], blank[prober.stop :]])
        before, (p, a, b, q) = values_at(prober, x)[0], x[i : i + 4]
        x[i + 1 : i + 3] = b, a
        with np.errstate(invalid="ignore"):
            change, promise = values_at(prober, x)[0] - before, path(p, b, a, q) - path(p, a, b, q)
            if not abs(change - promise) <= 1e-6 * abs(change) + 1e-9 * abs(before):
                return None
    pairs = np.zeros((n, n))
    values_at(prober, blank)
    entry(_probe)(prober, pairs)
    return (pairs - (pairs[:, :1] + pairs[:, 0]) / 2).astype(np.float32) if np.isfinite(pairs).all() else None


def rejoining_arm(prober: Prober, worth: Array, near: Array) -> Arm:
    """Return the move that cuts an order in two or three places, and joins it again as the links suggest."""
    is_symmetric = bool(np.allclose(worth, worth.T, atol=1e-5 * abs(worth).max()))
    return Arm(_MOVE, Rejoining(prober, worth, near[:, :NEAREST].copy(), is_symmetric, np.zeros(len(worth), np.int64)))


@fuse
def _probe(prober: Prober, pairs: Array) -> None:
    y = new_journal(prober.follower.y, prober.follower.log)[prober.start : prober.stop]
    for a in range(len(y)):
        for b in range(len(y)):
            undo(prober, y)
            y[len(y) // 2], y[len(y) // 2 + 1] = a, b
            pairs[a, b] = attempt(prober, y) - prober.held[0]


@fuse
def _beside(x: Array, data: Rejoining, item: int, random: Random) -> int:
    """Draw the place of one of the item's neighbours. The closer ones come more often."""
    other = data.near[item, random.below(1 + random.below(data.near.shape[1]))]
    for place in range(len(x) * (x[data.places[other]] != other)):
        data.places[x[place]] = place
    return data.places[other]


@fuse
def _best_way(x: Array, data: Rejoining, first: int, cut: int, stop: int) -> tuple[float, int]:
    """Find the best way to join the two stretches anew. Return what it promises, and its reversals."""
    worth, p, q = data.worth, x[first - 1], x[stop if stop < len(x) else 0]
    a, b, c, d = x[first], x[cut - 1], x[cut if cut < stop else stop - 1], x[stop - 1]
    if cut == stop:
        return worth[p, d] + worth[a, q] - worth[p, a] - worth[d, q], _BOTH
    ways = (
        worth[p, b] + worth[a, d] + worth[c, q],
        worth[p, c] + worth[d, b] + worth[a, q],
        worth[p, d] + worth[c, a] + worth[b, q],
    )
    least, reversals = worth[p, c] + worth[d, a] + worth[b, q], _FIRST | _SECOND | _BOTH
    for way in range(len(ways) * data.is_symmetric):
        if ways[way] < least:
            least, reversals = ways[way], (_FIRST | _SECOND, _SECOND | _BOTH, _FIRST | _BOTH)[way]
    return least - worth[p, a] - worth[b, c] - worth[d, q], reversals


@fuse
def _propose(x: Array, data: Rejoining, random: Random) -> Proposal:
    """Cut the order beside an item, beside a neighbour of it, and perhaps beside one of the item that is set free."""
    most, n = REACH * chain_of(data.prober).controllers[0].t, len(x)
    for _ in range(DRAWS):
        place, side, other_side = random.below(n), random.below(2), random.below(2)
        other = _beside(x, data, x[place], random)
        i, j = place + side, other + other_side
        if side == other_side and data.is_symmetric and random.below(2):
            k = max(i, j)
        else:
            k = _beside(x, data, x[(other + 2 * other_side - 1) % n], random) + random.below(2)
        first, stop = min(i, j, k), max(i, j, k)
        cut = i + j + k - first - stop
        if first < cut and (cut < stop or data.is_symmetric) and 1 < stop - first < n - 1:
            promise, reversals = _best_way(x, data, first, cut, stop)
            if promise < most and promise:
                return first, cut, stop, reversals
    return 0, 0, 0, 0


@fuse
def _apply(x: Array, data: Rejoining, proposal: Proposal) -> None:
    first, cut, stop, reversals = proposal
    for turn in range(3):
        if reversals >> turn & 1:
            reverse_between(x, cut if turn == 1 else first, (cut if turn == 0 else stop) - 1)


_MOVE = Move(propose=_propose, apply=_apply)
