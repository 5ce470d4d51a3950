"""The valid sequences of a design problem, as a set of related problems."""

from dataclasses import replace

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.problems.base import MIXED, Optimum
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.usercode.fingerprint import Fingerprint
from ghc_ray.search.landscape import FRESH, Family, Transfer
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.sequences.space import Sequences


@fuse
def keep_all(x: Array, y: Array, first: Array, source: int, target: int, random: Random) -> None:
    for place in range(first[0], len(x)):
        y[place] = x[place]


@fuse
def keep_shared(x: Array, y: Array, first: Array, source: int, target: int, random: Random) -> None:
    for p in range(len(first) - 1):
        if x[p] or not y[p]:  # a process that comes on keeps the values of a fresh start
            for place in range(first[p], first[p + 1]):
                y[place] = x[place]


class SequenceSet(Related):
    """This is a problem of sequences as a set: each valid sequence is a member, and the objects are the processes."""

    def __init__(self, problem: Problem, space: Sequences) -> None:
        subsets = [space.flags_of(space.mask_of(name)).nonzero()[0].tolist() for name in space.names]
        super().__init__(space.names, subsets, len(space.processes))
        self.problem, self._space = problem, space
        self.noisy, self.vectorized = problem.noisy, problem.vectorized

    @property
    def name(self) -> str:
        return self.problem.name

    @property
    def size(self) -> int:
        return self.problem.size

    @property
    def is_quick(self) -> bool:
        return self.problem.is_quick

    @property
    def neighborhoods(self) -> list[str]:
        return [*self._space.moves, *[MIXED] * (not self.problem.has_own_move(MIXED))]

    @property
    def constructions(self) -> list[str]:
        return self.problem.constructions

    @property
    def transfers(self) -> list[str]:
        return ["keep", "random", "fresh"]

    @property
    def legend(self) -> Legend:
        return self.problem.legend

    @property
    def has_cheap_optima(self) -> bool:
        return self.problem.has_cheap_optima

    def optima(self) -> dict[str, Optimum]:
        return self.problem.optima()

    def member_problems(self) -> list[Problem]:
        return [self.problem]

    def family(self, neighborhood: str, initial: str | list[int], recosts: int, transfer: str) -> Family:
        members = [self.problem.landscape(neighborhood, initial, recosts, sequence=name) for name in self.names]
        first = members[0]
        shared = [replace(first, start=m.start, settled=m.settled, destination=None, keeps_alive=m) for m in members]
        carries = {"keep": keep_all, "random": keep_shared}
        return Family(
            self.names,
            shared,
            Transfer(carries[transfer], self._space.setup({}).shape.first) if transfer in carries else FRESH,
        )

    def _fingerprint(self, of: Fingerprint) -> str:
        return self.problem.digest(of)


def as_set(problem: Problem | Related) -> Related:
    """Return a set as it is, and a problem of sequences as the set of its valid ones."""
    if isinstance(problem, Related):
        return problem
    if not isinstance(problem.space, Sequences):
        raise InputError("it needs a set of problems: 'mtsp', a ProblemSet, or a space of Sequences")
    return SequenceSet(problem, problem.space)
