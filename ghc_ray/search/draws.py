"""A step's random words, one at a time or in blocks. Both ways give the same words.

A step needs a word for its proposal, and one for u. The first 8 bits of u nearly always settle a
rejection, so eight steps share a word for those, and the rest is drawn only when it matters.
"""

from typing import Any

import numpy as np

from ghc_ray.common.arrays import Key
from ghc_ray.jit.ahead import Block
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.streams import draw
from ghc_ray.search.chains import Chain


@fuse
def _word_for(place: int, places: int) -> np.uint64:
    """Return the word from which `random.below(places)` gives this place. So a sweep needs no move of its own."""
    return np.uint64(np.int64((place + 0.5) * (2.0**32 / places)))


@fuse
def proposal_word(chain: Chain) -> Any:
    """Return the random word for the chain's next proposal."""
    return _word_for(chain.step % chain.cycle, chain.cycle) if chain.cycle else draw(chain.neighbours, chain.step)


@fuse
def fill(block: Block, chain: Chain, base: int, start: int, stop: int) -> None:
    """Draw for the steps base + start to base + stop, in loops that vectorise. `base` is a multiple of 8."""
    neighbours = chain.neighbours[0], chain.neighbours[1]
    acceptance = chain.acceptance[0], chain.acceptance[1]
    if chain.cycle:
        place, cycle = (base + start) % chain.cycle, chain.cycle
        for j in range(start, stop):
            block.proposals[np.uint64(j)] = _word_for(place, cycle)
            place = place + 1 if place + 1 < cycle else 0
    else:
        for j in range(start, stop):
            block.proposals[np.uint64(j)] = draw(neighbours, base + j)
    for j in range(start >> 3, (stop + 7) >> 3):
        block.shared[np.uint64(j)] = draw(acceptance, ~((base >> 3) + j))


@fuse
def leading_bits(key: Key, step: int) -> np.uint64:
    """Return the first 8 bits of the uniform number u that the rule uses at this step."""
    return np.uint64(draw(key, ~(step >> 3))) >> np.uint64(8 * (step & 7)) & np.uint64(255)


@fuse
def u_word(key: Key, step: int, leading: np.uint64) -> np.uint64:
    """Return all 64 bits of u for this step, given its first 8."""
    return np.uint64(leading) << np.uint64(56) | np.uint64(draw(key, step)) >> np.uint64(8)
