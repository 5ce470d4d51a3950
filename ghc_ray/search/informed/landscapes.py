"""A landscape with the moves of `neighborhood = "informed"`, or the start of `initial = "greedy"`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.informed.finders import ProbedMoves, finders
from ghc_ray.search.informed.prober import new_prober
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.steering import slope
from ghc_ray.spaces.mix import mixed
from ghc_ray.spaces.product import parts_with_our_moves
from ghc_ray.spaces.space import Space
from ghc_ray.spaces.stretches import joined_start

SAMPLES = 16  # random solutions that probing starts from
MOST_WORK = 5e8  # terms that probing one part may work out, which takes a second or two


@dataclass(frozen=True)
class Informing:
    """This adds informed moves and a greedy start to a landscape whose cost is a follower, if probing finds any."""

    space: Space
    has_moves: bool
    has_start: bool
    ends: Sequence[int]  # of each constraint's entries

    @property
    def most_terms(self) -> int:
        """The most terms of a cost that is a maximum for which the search gets a slope."""
        return min(slope.MOST_TERMS, self.space.size // slope.PLACES_PER_TERM) * self.has_moves

    def __call__(self, landscape: Landscape, work: float) -> Landscape:
        samples = landscape.starts(draws(keys(0, np.arange(SAMPLES), Stream.SAMPLES).T, 0), uniform=True)
        follower, changed, found = landscape.data.follower, landscape.data.changed, []
        for part, place in parts_with_our_moves(self.space):
            prober, find = new_prober(follower, changed, place, self.ends), finders(bool(self.ends)).get(type(part))
            if find and (probed := find(part, prober, samples, MOST_WORK / work)):
                found.append((probed, place))
        if self.has_start and (starts := [probed.start for probed, _ in found if probed.start]):
            whole = slice(0, landscape.size)
            landscape = replace(landscape, start=joined_start([(each, whole) for each in (landscape.start, *starts)]))
        return (
            self._with_moves(landscape, found) if self.has_moves and found and landscape.data.is_followed else landscape
        )

    def _with_moves(self, landscape: Landscape, found: list[tuple[ProbedMoves, slice]]) -> Landscape:
        """Return the landscape with the informed moves added.

        In a Product, the parts divide the fixed shares by size, and one that is most of it sets the steering.
        """
        steered = [*landscape.data.move.functions.arms]  # type: ignore[attr-defined]
        steered += [arm.within(place) for probed, place in found for arm in probed.steered]
        fixed, repairs = (
            [
                (arm.within(place), share * (place.stop - place.start) / landscape.size)
                for probed, place in found
                for arm, share in getattr(probed, kind)
            ]
            for kind in ("fixed", "repairs")
        )
        arm = mixed(steered + [arm for arm, _ in fixed + repairs], [1] * len(steered), is_steered=True)
        main = next((probed for probed, at in found if 2 * (at.stop - at.start) > landscape.size), ProbedMoves())
        overrides = main.overrides._replace(
            shares=np.cumsum([share for _, share in fixed + repairs], dtype=float),
            repairs=len(repairs),
            ties=landscape.data.overrides.ties,
            is_sparing=bool(landscape.constraints) and not len(landscape.data.follower.terms),
        )
        return replace(landscape, move=arm.move, data=landscape.data._replace(move=arm.data, overrides=overrides))
