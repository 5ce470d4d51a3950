"""Exchanges between lists, drawn until the links promise that one has a chance. That spares most attempts."""

from typing import NamedTuple

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.search.informed.affinity import OUT, Affinity
from ghc_ray.search.informed.prober import Prober, chain_of
from ghc_ray.spaces.lists import exchanges
from ghc_ray.spaces.lists.exchanges import IN_PLACE, SHIFT, SWAP, TAILS, Exchanges, Proposal
from ghc_ray.spaces.lists.links import Shape, after, before
from ghc_ray.spaces.move import Arm, Move

DRAWS = 32  # at most, for one proposal
REACH = 2.0  # temperatures by which a proposal may promise to be worse
_KINDS = (SHIFT, SWAP, TAILS)


class Screen(NamedTuple):
    shape: Shape
    prober: Prober
    affinity: Affinity


def screened_arm(shape: Shape, prober: Prober, affinity: Affinity) -> Arm:
    """Return the move that draws exchanges until the links promise that one has a chance."""
    return Arm(_MOVE, Screen(shape, prober, affinity))


@fuse
def _ends(x: Array, screen: Screen, p: int, q: int, left: int, right: int, is_reversed: bool) -> float:
    """Return what the outer links of the stretch between p and q are worth, once it lies between left and right."""
    worth, first, last = screen.affinity.worth, after(x, screen.shape, p), before(x, screen.shape, q)
    if first == q:
        return worth[left, right, OUT]
    return worth[left, last if is_reversed else first, OUT] + worth[first if is_reversed else last, right, OUT]


@fuse
def _promise(x: Array, screen: Screen, proposal: Proposal) -> float:
    """Return a proposal's change in cost, without that inside the stretches which are reversed."""
    p, q, r, s, is_reversed, is_other_reversed = proposal
    if r == IN_PLACE:
        return _ends(x, screen, p, q, p, q, True) - _ends(x, screen, p, q, p, q, False)
    new = _ends(x, screen, p, q, r, s, is_reversed) + _ends(x, screen, r, s, p, q, is_other_reversed)
    return new - _ends(x, screen, p, q, p, q, False) - _ends(x, screen, r, s, r, s, False)


@fuse
def _propose(x: Array, screen: Screen, random: Random) -> Proposal:
    most = REACH * chain_of(screen.prober).controllers[0].t
    for _ in range(DRAWS):
        data = Exchanges(screen.shape, _KINDS[random.below(len(_KINDS))], random.below(2) == 1, screen.affinity.near)
        proposal = exchanges.propose(x, data, random)
        promise = _promise(x, screen, proposal)
        if promise < most and promise:
            break
    return proposal


@fuse
def _apply(x: Array, screen: Screen, proposal: Proposal) -> None:
    exchanges.apply(x, Exchanges(screen.shape, SHIFT, False, screen.affinity.near), proposal)


_MOVE = Move(propose=_propose, apply=_apply)
