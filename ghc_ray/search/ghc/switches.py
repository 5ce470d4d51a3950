"""Counting the proposals that lead to another member, such as another sequence of processes."""

import functools
from collections.abc import Hashable
from typing import Protocol

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.search.chains import Chain
from ghc_ray.search.landscape import Landscape
from ghc_ray.spaces import mix
from ghc_ray.spaces.move import STAYS, Destination, MoveData, Proposal


class SwitchTally(Hashable, Protocol):
    """A SwitchTally notes in the chain which member a proposal leads to."""

    def __call__(self, chain: Chain, x: Array, data: MoveData, proposal: Proposal, /) -> None: ...


def tallying(landscape: Landscape) -> SwitchTally:
    """Return the SwitchTally for this landscape, which does nothing if its solutions have no members."""
    if not isinstance(data := landscape.data.move, mix.Mix):
        return _tallying(landscape.destination) if landscape.destination else _no_tally
    # A table says for itself whether there is anything to count, so that its loop is the same either way.
    return _no_tally if data.has_destination and not landscape.destination else _tallying(mix.destination)


@functools.cache
def _tallying(destination: Destination) -> SwitchTally:
    @fuse
    def tally(chain: Chain, x: Array, data: object, proposal: object) -> None:
        member = destination(x, data, proposal)
        chain.proposed = chain.member if member == STAYS else member
        chain.switches += member != STAYS

    return tally


@fuse
def _no_tally(chain: Chain, x: Array, data: object, proposal: object) -> None:
    pass
