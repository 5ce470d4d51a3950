"""Which sequences are valid, when a rule says so and they are too many to list."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ghc_ray.errors import InputError
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.spaces.sequences import switching

SAMPLES = 2048
SEARCH_LIMIT = 20_000  # calls of the rule, to look for a dead end


class Ruled:
    """This learns what it can about the valid sequences from a bounded number of calls of the rule."""

    def __init__(self, rule: Callable[[int], bool], n: int) -> None:
        self.n = n
        self.allows = functools.lru_cache(2**16)(rule)
        key = keys(0, 0, Stream.SAMPLES)[0]
        first, second, third = (draws(key, np.arange(3 * SAMPLES)) >> np.uint64(64 - n)).reshape(3, -1)
        self.examples = list(filter(self.allows, first.tolist()))
        # Dense: drawing masks until one is valid is quick, and exactly uniform.
        self.dense = len(set(self.examples)) >= 4
        if not self.dense:
            few, many = first & second, first | second
            extremes = [mask for end in (0, 2**n - 1) for j in range(3) for mask in self._at(end, j)]
            thinned = np.concatenate([few, few & third, many, many | third]).tolist()
            self.examples += filter(self.allows, extremes + thinned)
        if not self.examples:
            raise InputError("the rule `valid` allowed none of the thousands of sequences tried; list them instead")

    def cut_off(self, switch: Sequence[float]) -> tuple[int, int] | None:
        """Return two valid sequences that the switch vector is shown not to connect. Finding none proves nothing."""
        steps = [j for j, p in enumerate(switching.flips(switch)) if j and p > 0]
        start = self.examples[0]
        if not any(j % 2 for j in steps):
            for other in self.examples:
                if (start ^ other).bit_count() % 2:
                    return start, other
        reached, frontier, calls = {start}, [start], 0
        while frontier:
            calls += sum(math.comb(self.n, j) for j in steps)
            if calls > SEARCH_LIMIT:
                return None
            mask = frontier.pop()
            found = {other for j in steps for other in self._at(mask, j) if self.allows(other)} - reached
            reached |= found
            frontier += sorted(found)
        return next(((start, other) for other in self.examples if other not in reached), None)

    def _at(self, mask: int, distance: int) -> Iterator[int]:
        return (mask ^ sum(bits) for bits in itertools.combinations([1 << i for i in range(self.n)], distance))
